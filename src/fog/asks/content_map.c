/* Where a range of a block lies. The answer to ASK_MAP is the block's state, its pieces, and its extents. */
#include <errno.h>

#include "edgefs/base/clock.h"
#include "edgefs/fog/asks/content.h"
#include "edgefs/fog/catalog/shards.h"
#include "edgefs/fog/cluster/route.h"
#include "edgefs/fog/outlook/readings.h"

/* Pieces are read whole, so a range that many large ones reach into is covered in several answers. */
#define CONTENT_MAX_BYTES (2 * PIECE_MAX_BYTES)
#define CONTENT_MAX_EXTENTS 4096

/* Returns the index of the extent's piece, or -1 if there is no room for it. */
static int64_t want_piece(struct txn *txn, struct content *content, int64_t key, uint64_t *bytes)
{
    struct piece piece = {0};

    extents_load_piece(txn, key, &piece); /* one that is missing has no holders, and fails like a lost one */
    for (size_t i = content->piece_count; i-- > 0 && content->piece_count - i <= 8;)
        if (id_equal(content->pieces[i].id, piece.id))
            return (int64_t)i;
    if (*bytes + piece.size > CONTENT_MAX_BYTES)
        return -1;
    *bytes += piece.size;
    *PUSH(content->pieces, content->piece_count) =
        (struct wanted){.id = piece.id,
                        .checksum = piece.checksum,
                        .size = piece.size,
                        .holders = piece.holders,
                        .stripe = piece.holders.count ? NULL : shards_load(txn, key)};
    return (int64_t)content->piece_count - 1;
}

void content_put_map(struct buffer *out, const struct node_state *block, const struct content *content)
{
    node_state_put(out, block);
    put_uint(out, content->piece_count);
    for (const struct wanted *piece = content->pieces; piece < content->pieces + content->piece_count;
         piece++) {
        put_id(out, piece->id);
        put_checksum(out, piece->checksum);
        put_uint(out, piece->size);
        edge_set_put(out, &piece->holders);
        stripe_put(out, piece->stripe);
    }
    for (const struct extent *extent = content->extents; extent < content->extents + content->extent_count;
         extent++) {
        put_uint(out, (uint64_t)extent->piece);
        put_uint(out, extent->start);
        put_uint(out, extent->skip);
        put_uint(out, extent->length);
    }
}

int content_get_map(struct bytes map, struct content *content)
{
    struct reader in = {map};
    uint64_t room = CONTENT_MAX_BYTES;

    node_state_get(&in, &content->block);
    for (uint64_t left = get_uint_upto(&in, CONTENT_MAX_EXTENTS); left > 0; left--) {
        struct wanted *piece = PUSH(content->pieces, content->piece_count);

        *piece = (struct wanted){.id = get_id(&in)};
        piece->checksum = get_checksum(&in);
        piece->size = get_uint_upto(&in, room);
        edge_set_get(&in, &piece->holders);
        piece->stripe = stripe_get(&in);
        room -= piece->size;
    }
    while (reader_more(&in) && content->piece_count > 0) {
        struct extent *extent = PUSH(content->extents, content->extent_count);

        extent->piece = (int64_t)get_uint_upto(&in, content->piece_count - 1);
        extent->start = get_uint_upto(&in, INT64_MAX);
        extent->skip = get_uint_upto(&in, content->pieces[extent->piece].size);
        extent->length = get_uint_upto(&in, content->pieces[extent->piece].size - extent->skip);
    }
    return reader_finish(&in);
}

uint64_t content_locate(struct txn *txn, const struct object *block, uint64_t offset, uint64_t length,
                        struct content *content)
{
    struct extent extent;
    uint64_t bytes = 0;

    content->through = block->state.size;
    for (uint64_t at = offset; at < block->state.size && extents_next(txn, block->key, at, &extent);
         at = extent.start + extent.length) {
        bool is_wanted = extent.start < offset + length && content->extent_count < CONTENT_MAX_EXTENTS;

        if (!is_wanted || (extent.piece = want_piece(txn, content, extent.piece, &bytes)) < 0) {
            content->through = extent.start;
            break;
        }
        *PUSH(content->extents, content->extent_count) = extent;
    }
    return bytes;
}

int content_answer_map(struct exchange *exchange)
{
    const struct ask *ask = &exchange->ask;
    WITH_SNAPSHOT(txn, exchange->station->catalog);
    AUTO_OBJECT block = {0};
    AUTO_CONTENT content = {0};

    exchange->head.tick = txn.tick;
    if (!object_find(&txn, ask->node, &block)) {
        TRY(txn_status(&txn, &exchange->error));
        return error_set(&exchange->error, -ENOENT, "it has been deleted");
    }
    uint64_t bytes = content_locate(&txn, &block, ask->offset, ask->length, &content);

    readings_note(exchange->station->readings, block.key, bytes, clock_ms());
    exchange->head.through = content.through;
    TRY(txn_status(&txn, &exchange->error));
    content_put_map(&exchange->text, &block.state, &content);
    return 0;
}

int content_map(struct station *station, const struct ask *range, struct content *content,
                struct error *error)
{
    AUTO_EXCHANGE exchange = {station, *range};

    exchange.ask.kind = ASK_MAP;
    int result = route_ask(&exchange);

    content->tick = exchange.head.tick;
    content->through = exchange.head.through;
    if (result < 0)
        return error_set(error, result, "%s", exchange.error.text);
    return content_get_map(buffer_bytes(&exchange.text), content) < 0
               ? error_set(error, -EIO, "the owner's map is malformed")
               : 0;
}
