#include "edgefs/fog/cluster/root_cache.h"

#include <errno.h>

#include "edgefs/fog/catalog/enact.h"
#include "edgefs/fog/catalog/tell.h"
#include "edgefs/fog/cluster/route.h"
#include "edgefs/fog/search/index.h"

#define PAGE_MAX_NAMES 2048
#define LOCAL_WAIT_MS 1000

struct update {
    struct bytes items;
    uint64_t tick;
    uint64_t drop_below; /* entries that were last heard of before this tick are gone */
};

static void mirror_root(struct txn *txn, const struct node_state *state)
{
    AUTO_OBJECT root = {0};

    if (!object_load(txn, ROOT_KEY, &root) ||
        bytes_equal(buffer_bytes(&root.state.props), buffer_bytes(&state->props)))
        return;
    index_update(txn->db, ROOT_KEY, true, buffer_bytes(&root.state.props), buffer_bytes(&state->props));
    buffer_set(&root.state.props, buffer_bytes(&state->props));
    object_save(txn, &root);
    changes_add(txn, &(struct change){CHANGE_SILENT, .node = ROOT_ID}); /* for the filters */
}

/* Each row is an item as it came. The root's own state has the empty name. */
static void store(struct txn *txn, void *context)
{
    const struct update *update = context;
    struct reader in = {update->items};
    AUTO_ITEM item = {0};

    for (struct bytes from = in.rest; news_next(&in, &item); from = in.rest) {
        struct bytes whole = bytes_slice(from, 0, from.size - in.rest.size);

        if (item.kind == NEWS_NO_ENTRY)
            DB_RUN(txn->db, "DELETE FROM root_cache WHERE name = ?", item.name);
        else if (item.kind == NEWS_ENTRY)
            DB_RUN(txn->db, "REPLACE INTO root_cache VALUES (?, ?, ?)", item.name, update->tick, whole);
        else if (item.kind == NEWS_NODE &&
                 !DB_INT(txn->db, "SELECT item = ? FROM root_cache WHERE name = x''", whole))
            DB_RUN(txn->db, "REPLACE INTO root_cache VALUES (x'', ?, ?)", update->tick, whole);
        if (item.kind == NEWS_NODE)
            mirror_root(txn, &item.state);
    }
    if (update->drop_below)
        DB_RUN(txn->db, "DELETE FROM root_cache WHERE tick < ? AND name != x''", update->drop_below);
}

static int ask_root(struct exchange *exchange, struct error *error)
{
    exchange_free(exchange);
    exchange->ask.realm = ROOT_REALM;
    int result = route_ask(exchange);

    if (result == 0 && exchange->head.flags & NEWS_AWAY)
        result = -EHOSTUNREACH;
    *error = exchange->error;
    return result;
}

static int store_answer(struct exchange *exchange, uint64_t drop_below, struct error *error)
{
    struct update update = {buffer_bytes(&exchange->items), exchange->head.tick, drop_below};

    return catalog_write(exchange->station->catalog, store, &update, error);
}

static int copy_whole(struct station *station, uint64_t since_tick, struct error *error)
{
    AUTO_EXCHANGE exchange = {station, .ask = {.kind = ASK_LIST, .node = ROOT_ID}};
    AUTO_BUFFER after = {0};

    do {
        exchange.ask.name = buffer_bytes(&after);
        TRY(ask_root(&exchange, error));
        buffer_set(&after, buffer_bytes(&exchange.cursor));
        TRY(store_answer(&exchange, after.size ? 0 : since_tick, error));
    } while (after.size);
    return 0;
}

/* Better an empty directory than a name that is founded again elsewhere, while its data comes back here. */
static void restore_top(struct txn *txn, const struct news_item *portal)
{
    const struct node_state *state = &portal->state;
    AUTO_BUFFER trail = {0};

    trail_add(&trail, &(struct step){state->id, portal->name, state->mode, state->uid, state->gid});
    const struct record record = {RECORD_CREATE, .time_ns = state->mtime_ns, .node.id = state->id,
                                  .trail = buffer_bytes(&trail)};

    enact_names(&(struct act){txn, &record});
}

/* After a takeover or a restore, either catalog may lack what the other has been told. */
static void compare_with_root(struct txn *txn, void *context)
{
    AUTO_ITEM item = {0};

    (void)context;
    DB_RUN(txn->db,
           "INSERT OR IGNORE INTO unpublished SELECT name, ? FROM entries WHERE dir = ?"
           " AND name NOT IN (SELECT name FROM root_cache)",
           txn->tick, ROOT_KEY);
    DB_EACH (rows, txn->db,
             "SELECT item FROM root_cache WHERE name != x'' AND name NOT IN (SELECT name FROM unpublished)") {
        if (!news_next(&(struct reader){db_take_bytes(&rows)}, &item))
            continue;
        bool is_ours = node_state_portal(&item.state) && item.state.rdev == txn->realm;

        if (is_ours && !object_key_at(txn, ROOT_KEY, item.name) &&
            !DB_INT(txn->db, "SELECT 1 FROM changes INDEXED BY changes_of_root WHERE of_root AND node = ?",
                    item.state.id))
            restore_top(txn, &item);
        if (is_ours != (object_key_at(txn, ROOT_KEY, item.name) != 0))
            DB_RUN(txn->db, "INSERT OR IGNORE INTO unpublished VALUES (?, ?)", item.name, txn->tick);
    }
}

int root_cache_refresh(struct station *station, uint64_t *cursor, uint64_t wait_ms, struct error *error)
{
    /* A wait in a catalog of this very fog could not be broken off. */
    wait_ms = route_is_local(station, ROOT_REALM) ? min_u64(wait_ms, LOCAL_WAIT_MS) : wait_ms;
    AUTO_EXCHANGE exchange = {station,
                              .ask = {.kind = ASK_ROOT, .offset = *cursor, .wait_ms = *cursor ? wait_ms : 0}};

    TRY(ask_root(&exchange, error));
    if (exchange.head.flags & NEWS_RESET)
        TRY(copy_whole(station, exchange.head.tick, error));
    TRY(store_answer(&exchange, 0, error));
    if (exchange.head.flags & NEWS_RESET || *cursor == 0)
        TRY(catalog_write(station->catalog, compare_with_root, NULL, error));
    *cursor = exchange.head.through;
    return 0;
}

static bool add_cached(struct txn *txn, struct bytes name, struct buffer *items)
{
    DB_QUERY(row, txn->db, "SELECT item FROM root_cache WHERE name = ?", name);

    if (!db_next(&row))
        return false;
    buffer_add(items, db_take_bytes(&row));
    return true;
}

static void list_cached(struct txn *txn, struct exchange *exchange)
{
    size_t count = 0;

    DB_EACH (rows, txn->db, "SELECT name, item FROM root_cache WHERE name > ? ORDER BY name",
             exchange->ask.name) {
        struct bytes name = db_take_bytes(&rows);

        buffer_add(&exchange->items, db_take_bytes(&rows));
        if (++count == PAGE_MAX_NAMES || exchange->items.size > TELL_ENOUGH_BYTES) {
            buffer_set(&exchange->cursor, name);
            break;
        }
    }
}

int root_cache_stand_in(struct exchange *exchange)
{
    const struct ask *ask = &exchange->ask;

    exchange_free(exchange);
    /* It has no tick, so it never overrules what a mount has heard from the root itself. */
    exchange->head = (struct news_head){.flags = NEWS_AWAY, .through = ask->offset};
    if (ask->kind == ASK_POLL)
        return 0;
    WITH_SNAPSHOT(txn, exchange->station->catalog);
    bool answered =
        id_equal(ask->node, ROOT_ID) && DB_INT(txn.db, "SELECT 1 FROM root_cache WHERE name = x''");

    if (answered && ask->kind == ASK_LIST)
        list_cached(&txn, exchange);
    else if (answered && (ask->kind == ASK_STAT || ask->kind == ASK_LOOKUP))
        answered = add_cached(&txn, ask->kind == ASK_STAT ? NO_BYTES : ask->name, &exchange->items);
    else
        answered = false;
    TRY(txn_status(&txn, &exchange->error));
    return answered ? 0 : -EHOSTUNREACH;
}

static int realm_in(struct bytes items, uint64_t *realm)
{
    AUTO_ITEM item = {0};

    for (struct reader in = {items}; news_next(&in, &item);) {
        if (item.kind == NEWS_ENTRY) {
            *realm = node_state_portal(&item.state) ? item.state.rdev : ROOT_REALM;
            return 0;
        }
    }
    return -ENOENT;
}

/* A directory of this fog's own counts even before the root has heard of it. */
static int find_here(struct station *station, struct bytes name, bool own_only, uint64_t *realm,
                     struct error *error)
{
    WITH_SNAPSHOT(txn, station->catalog);
    AUTO_BUFFER items = {0};

    if (id_is_set(tell_entry(&txn, &items, ROOT_ID, name)) && station->realm != ROOT_REALM) {
        *realm = station->realm;
        return 0;
    }
    if (!own_only)
        add_cached(&txn, name, &items);
    TRY(txn_status(&txn, error));
    return realm_in(buffer_bytes(&items), realm);
}

int root_cache_realm_of(struct station *station, struct bytes name, bool latest, uint64_t *realm,
                        struct error *error)
{
    AUTO_EXCHANGE exchange = {
        station, .ask = {.kind = ASK_LOOKUP, .realm = ROOT_REALM, .node = ROOT_ID, .name = name}};
    /* A catalog that has passed to another fog may be stale. */
    bool owns = route_is_local(station, station->realm);
    int result = owns ? find_here(station, name, latest, realm, error) : -ENOENT;

    if (result == -ENOENT && !(owns && station->realm == ROOT_REALM)) {
        result = route_ask(&exchange);
        *error = exchange.error;
        if (result == 0)
            result = realm_in(buffer_bytes(&exchange.items), realm);
    }
    return result == -ENOENT ? error_set(error, result, "there is no %s", SHOWN(name)) : result;
}
