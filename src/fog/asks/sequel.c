/* The answer to ASK_SEQUEL_MAP is the stream's id, and then a name and a map for each entry. */
#include "edgefs/fog/asks/sequel.h"

#include <errno.h>
#include <sys/stat.h>

#include "edgefs/base/clock.h"
#include "edgefs/fog/asks/browse.h"
#include "edgefs/fog/asks/content.h"
#include "edgefs/fog/catalog/tell.h"
#include "edgefs/fog/cluster/route.h"
#include "edgefs/fog/outlook/readings.h"

struct member {
    struct bytes name;
    struct content content;
};

struct sequel {
    struct id stream;
    struct member *members;
    size_t count;
    struct content all; /* only the members' pieces, in their order */
};

/*
 * Adds the map of all of a block if it fits in `room`, which shrinks; else returns false, with an empty map.
 */
static bool put_member(struct readings *readings, struct txn *txn, const struct object *object,
                       uint64_t *room, struct buffer *out)
{
    AUTO_CONTENT content = {0};
    AUTO_BUFFER map = {0};
    uint64_t size = S_ISREG(object->state.mode) ? object->state.size : 0;
    bool fits = size <= min_u64(*room, SEQUEL_FILE_MAX_BYTES);
    uint64_t bytes = fits && size ? content_locate(txn, object, 0, size, &content) : 0;

    fits &= bytes <= *room && content.through >= size;
    if (!fits)
        content_free(&content);
    *room -= fits ? bytes : 0;
    readings_note(readings, object->key, fits ? bytes : 0, clock_ms());
    content_put_map(&map, &object->state, &content);
    put_bytes(out, buffer_bytes(&map));
    return fits;
}

int sequel_answer_map(struct exchange *exchange)
{
    const struct ask *ask = &exchange->ask;
    WITH_SNAPSHOT(txn, exchange->station->catalog);
    AUTO_OBJECT dir = {0};
    AUTO_OBJECT object = {0};
    uint64_t room = ask->length;

    TRY(browse_load(exchange, &txn, &dir));
    put_id(&exchange->text, dir.state.id);
    DB_EACH (rows, txn.db, "SELECT name, node FROM entries WHERE dir = ? AND name > ? ORDER BY name LIMIT ?",
             dir.key, ask->name, min_u64(ask->offset, SEQUEL_MAX_ENTRIES)) {
        struct bytes name = db_take_bytes(&rows);

        if (!object_load(&txn, db_take_int(&rows), &object))
            continue;
        put_bytes(&exchange->text, name);
        if (!put_member(exchange->station->readings, &txn, &object, &room, &exchange->text) ||
            exchange->text.size > TELL_ENOUGH_BYTES)
            break;
    }
    if (db_status(txn.db) < 0)
        exchange->text.size = 0;
    return txn_status(&txn, &exchange->error);
}

static void sequel_free(struct sequel *sequel)
{
    for (size_t i = 0; i < sequel->count; i++)
        content_free(&sequel->members[i].content);
    free(sequel->members);
    free(sequel->all.pieces); /* their stripes are the members' */
    buffer_free(&sequel->all.data);
}

static int read_maps(struct bytes maps, uint64_t room, struct sequel *sequel)
{
    struct reader in = {maps};

    sequel->stream = get_id(&in);
    while (reader_more(&in) && sequel->count < SEQUEL_MAX_ENTRIES) {
        struct member *member = PUSH(sequel->members, sequel->count);
        const struct content *content = &member->content;

        *member = (struct member){.name = get_bytes(&in)};
        TRY(content_get_map(get_bytes(&in), &member->content));
        for (size_t i = 0; i < content->piece_count; i++) {
            if (content->pieces[i].size > room)
                return -EBADMSG;
            room -= content->pieces[i].size;
            *PUSH(sequel->all.pieces, sequel->all.piece_count) = content->pieces[i];
        }
    }
    return reader_finish(&in);
}

static void tell_members(struct sequel *sequel, struct buffer *items)
{
    size_t next = 0;

    for (struct member *member = sequel->members; member < sequel->members + sequel->count; member++) {
        struct content *content = &member->content;
        bool is_whole = true;

        news_put(items, &(struct news_item){.kind = NEWS_ENTRY,
                                            .id = sequel->stream,
                                            .name = member->name,
                                            .state = content->block});
        for (size_t i = 0; i < content->piece_count; i++) {
            content->pieces[i] = sequel->all.pieces[next++];
            is_whole &= content->pieces[i].status == 0;
        }
        if (is_whole)
            content_tell(content, items);
    }
}

int sequel_answer(struct exchange *exchange)
{
    AUTO_EXCHANGE maps = {exchange->station, exchange->ask};
    AUTO(sequel_free) struct sequel sequel = {0};

    maps.ask.kind = ASK_SEQUEL_MAP;
    int result = route_ask(&maps);

    exchange->head.tick = maps.head.tick;
    buffer_set(&exchange->items, buffer_bytes(&maps.items));
    if (result < 0)
        return error_set(&exchange->error, result, "%s", maps.error.text);
    if (read_maps(buffer_bytes(&maps.text), exchange->ask.length, &sequel) < 0)
        return error_set(&exchange->error, -EIO, "the owner's map is malformed");

    /* What has no good copy is told to whoever reads it. */
    result =
        content_load(exchange->station, exchange->ask.realm, &exchange->asker, &sequel.all, &exchange->error);
    TRY(result == -EIO ? 0 : result);
    tell_members(&sequel, &exchange->items);
    return 0;
}
