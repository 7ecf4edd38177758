#include "edgefs/fog/content.h"

#include <errno.h>

#include "edgefs/fog/allowance.h"
#include "edgefs/fog/tell.h"

/* Pieces are read whole, so a range that many large ones reach into is covered in several answers. */
#define CONTENT_MAX_BYTES (2 * PIECE_MAX_BYTES)
#define CONTENT_MAX_EXTENTS 4096

/* A piece can be collected while it is being read, if the file is overwritten. Then the read starts over. */
#define TRIES_MAX 3

void content_free(struct content *content)
{
    object_free(&content->block);
    free(content->extents);
    free(content->pieces);
    buffer_free(&content->data);
    *content = (struct content){0};
}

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
    *PUSH(content->pieces, content->piece_count) = (struct wanted){
        .id = piece.id, .checksum = piece.checksum, .size = piece.size, .holders = piece.holders};
    return (int64_t)content->piece_count - 1;
}

static int map_range(struct station *station, struct id block, uint64_t offset, uint64_t length,
                     struct content *content, struct error *error)
{
    WITH_SNAPSHOT(txn, station->catalog);
    struct extent extent;
    uint64_t bytes = 0;

    content->tick = txn.tick;
    if (!object_find(&txn, block, &content->block)) {
        TRY(txn_status(&txn, error));
        return error_set(error, -ENOENT, "it has been deleted");
    }
    content->through = content->block.state.size;
    for (uint64_t at = offset; extents_next(&txn, content->block.key, at, &extent);
         at = extent.start + extent.length) {
        bool is_wanted = extent.start < offset + length && content->extent_count < CONTENT_MAX_EXTENTS;

        if (!is_wanted || (extent.piece = want_piece(&txn, content, extent.piece, &bytes)) < 0) {
            content->through = extent.start;
            break;
        }
        *PUSH(content->extents, content->extent_count) = extent;
    }
    uint8_t *data = buffer_extend(&content->data, bytes);
    for (size_t i = 0; i < content->piece_count; data += content->pieces[i++].size)
        content->pieces[i].data = data;
    return txn_status(&txn, error);
}

static bool has_changed(struct station *station, const struct object *block)
{
    WITH_SNAPSHOT(txn, station->catalog);

    return (uint64_t)DB_INT(txn.db, "SELECT tick FROM nodes WHERE key = ?", block->key) != block->state.tick;
}

static int fetch_pieces(struct station *station, struct content *content, const struct whereabouts *reader,
                        struct error *error)
{
    TRY(allowance_take(station->allowance, 2 * content->data.size, error));
    int result = relay_fetch(&station->relay, content->pieces, content->piece_count, reader, error);

    allowance_return(station->allowance, 2 * content->data.size);
    return result;
}

int content_fetch(struct station *station, struct id block, uint64_t offset, uint64_t length,
                  const struct whereabouts *reader, struct content *content, struct error *error)
{
    for (int tries = 1;; tries++) {
        content_free(content);
        TRY(map_range(station, block, offset, length, content, error));
        int result = content->piece_count ? fetch_pieces(station, content, reader, error) : 0;

        if (result == 0 || tries == TRIES_MAX || !has_changed(station, &content->block))
            return result;
    }
}

int content_answer(struct exchange *exchange)
{
    const struct ask *ask = &exchange->ask;
    AUTO_CONTENT content = {0};
    int result = content_fetch(exchange->station, ask->node, ask->offset, ask->length, &exchange->asker,
                               &content, &exchange->error);
    int64_t told = -1;

    exchange->head.tick = content.tick;
    exchange->head.through = content.through;
    if (result == -ENOENT)
        news_put(&exchange->items, &(struct news_item){.kind = NEWS_GONE, .id = ask->node});
    TRY(result);
    tell_object(&exchange->items, &content.block);
    for (const struct extent *extent = content.extents; extent < content.extents + content.extent_count;
         extent++) {
        const struct wanted *piece = &content.pieces[extent->piece];

        /* They are told in the order of their first use, so their indexes hold for the mount too. */
        if (extent->piece > told)
            news_put(&exchange->items, &(struct news_item){.kind = NEWS_PIECE,
                                                           .checksum = piece->checksum,
                                                           .name = bytes_at(piece->data, piece->size)});
        told = extent->piece > told ? extent->piece : told;
        news_put(&exchange->items, &(struct news_item){.kind = NEWS_EXTENT,
                                                       .piece = (uint64_t)extent->piece,
                                                       .number = extent->skip,
                                                       .offset = extent->start,
                                                       .length = extent->length});
    }
    return 0;
}
