#include "edgefs/fog/asks/browse.h"

#include <errno.h>

#include "edgefs/fog/catalog/tell.h"
#include "edgefs/fog/search/search.h"

#define PAGE_MAX_ENTRIES 2048

int browse_load(struct exchange *exchange, struct txn *txn, struct object *object)
{
    exchange->head.tick = txn->tick;
    if (!object_find(txn, exchange->ask.node, object)) {
        TRY(txn_status(txn, &exchange->error));
        tell_node(txn, &exchange->items, exchange->ask.node);
        return error_set(&exchange->error, -ENOENT, "it has been deleted");
    }
    if (!id_equal(object->state.id, exchange->ask.node))
        tell_node(txn, &exchange->items, exchange->ask.node);
    return 0;
}

int browse_stat(struct exchange *exchange)
{
    WITH_SNAPSHOT(txn, exchange->station->catalog);
    AUTO_OBJECT object = {0};

    TRY(browse_load(exchange, &txn, &object));
    tell_object(&exchange->items, &object);
    return 0;
}

int browse_lookup(struct exchange *exchange)
{
    WITH_SNAPSHOT(txn, exchange->station->catalog);
    AUTO_OBJECT dir = {0};

    if (!name_is_valid(exchange->ask.name))
        return error_set(&exchange->error, -EINVAL, "that is not a file name");
    TRY(browse_load(exchange, &txn, &dir));
    struct id found = tell_entry(&txn, &exchange->items, dir.state.id, exchange->ask.name);

    TRY(txn_status(&txn, &exchange->error));
    return id_is_set(found) ? 0 : error_set(&exchange->error, -ENOENT, "there is no such name");
}

int browse_list(struct exchange *exchange)
{
    WITH_SNAPSHOT(txn, exchange->station->catalog);
    AUTO_OBJECT dir = {0};
    AUTO_ITEM item = {.kind = NEWS_ENTRY};
    size_t count = 0;

    TRY(browse_load(exchange, &txn, &dir));
    item.id = dir.state.id;
    DB_EACH (rows, txn.db,
             "SELECT name, " NODE_COLUMNS
             " FROM entries CROSS JOIN nodes ON key = node WHERE dir = ? AND name > ? ORDER BY name",
             dir.key, exchange->ask.name) {
        item.name = db_take_bytes(&rows);
        node_state_take(&rows, &item.state);
        news_put(&exchange->items, &item);
        if (++count == PAGE_MAX_ENTRIES || count == exchange->ask.length ||
            exchange->items.size > TELL_ENOUGH_BYTES) {
            buffer_set(&exchange->cursor, item.name);
            break;
        }
    }
    return txn_status(&txn, &exchange->error);
}

static void tell_match(void *context, struct bytes path, struct id id)
{
    news_put(context, &(struct news_item){.kind = NEWS_MATCH, .id = id, .name = path});
}

static int run_search(struct exchange *exchange, const struct query *query)
{
    WITH_SNAPSHOT(txn, exchange->station->catalog);
    AUTO_OBJECT below = {0};

    TRY(browse_load(exchange, &txn, &below));
    const struct search search = {
        .query = query,
        .streams = exchange->ask.flags & ASK_STREAMS,
        .below = below.key,
        .way = exchange->way,
        .cursor = exchange->ask.body,
        .limit = (uint32_t)min_u64(exchange->ask.length, UINT32_MAX),
        .found = tell_match,
        .context = &exchange->items,
    };
    int result = search_run(txn.db, &search, &exchange->cursor);

    TRY(txn_status(&txn, &exchange->error));
    if (result == -EINVAL)
        return error_set(&exchange->error, result, SEARCH_BAD_CURSOR);
    return result < 0 ? error_system(&exchange->error, result, "cannot go on with the search") : 0;
}

int browse_search(struct exchange *exchange)
{
    AUTO_QUERY *query = NULL;

    TRY(query_parse(exchange->ask.name, (int64_t)exchange->ask.offset, &query, &exchange->error));
    return run_search(exchange, query);
}
