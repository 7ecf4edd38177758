#include "edgefs/fs/haul.h"

#include <errno.h>
#include <string.h>

#include "edgefs/base/file.h"
#include "edgefs/base/log.h"
#include "edgefs/fs/room.h"

/* Below this, letting go of the lock costs more than the write. */
#define UNLOCKED_LEAST_BYTES (32 * KIB)

void hauls_free(struct hauls *hauls)
{
    for (size_t i = 0; i < hauls->count; i++) {
        free(hauls->all[i].extents);
        free(hauls->all[i].stored);
    }
    free(hauls->all);
    *hauls = (struct hauls){0};
}

static int add_extent(struct haul *haul, const struct news_item *item, struct bytes piece)
{
    const struct haul_extent *last = haul->extent_count ? &haul->extents[haul->extent_count - 1] : NULL;

    if ((last && item->offset < last->start + last->data.size) || item->number + item->length > piece.size)
        return -EBADMSG;
    *PUSH(haul->extents, haul->extent_count) =
        (struct haul_extent){item->offset, bytes_slice(piece, item->number, item->length)};
    return 0;
}

int hauls_unpack(struct fs *fs, const struct answer *answer, struct hauls *hauls)
{
    WITHOUT_LOCK(&fs->lock);
    AUTO_ITEM item = {0};
    AUTO_FREE struct bytes *pieces = NULL;
    size_t piece_count = 0;

    for (struct reader in = answer->items; news_next(&in, &item);) {
        if (item.kind == NEWS_NODE || item.kind == NEWS_ENTRY) {
            *PUSH(hauls->all, hauls->count) =
                (struct haul){item.state.id, item.state.version, item.state.size};
            piece_count = 0;
        } else if (item.kind == NEWS_PIECE) {
            *PUSH(pieces, piece_count) = item.name;
            if (!checksum_equal(checksum_of(item.name), item.checksum))
                return -EBADMSG;
        } else if (item.kind == NEWS_EXTENT) {
            if (hauls->count == 0 || item.piece >= piece_count)
                return -EBADMSG;
            TRY(add_extent(&hauls->all[hauls->count - 1], &item, pieces[item.piece]));
        }
    }
    return 0;
}

void haul_copy(const struct haul *haul, uint64_t offset, size_t size, uint8_t *out)
{
    uint64_t at = offset;
    uint64_t end = offset + size;

    for (size_t i = 0; i < haul->extent_count; i++) {
        const struct haul_extent *extent = &haul->extents[i];
        uint64_t from = max_u64(extent->start, at);
        uint64_t to = min_u64(extent->start + extent->data.size, end);

        if (from >= to)
            continue;
        memset(out + (at - offset), 0, from - at);
        memcpy(out + (from - offset), extent->data.data + (from - extent->start), to - from);
        at = to;
    }
    memset(out + (at - offset), 0, end - at);
}

static int write_unlocked(struct fs *fs, struct bytes data, struct place place)
{
    AUTO_CLOSE int fd = spool_borrow(&fs->spool, place.segment);

    TRY(fd);
    spool_claim(&fs->spool, place, data.size);
    WITHOUT_LOCK(&fs->lock);
    return file_write_at(fd, data, place.position);
}

static bool store_chunk(struct fs *fs, struct haul *haul, uint64_t start, struct bytes data)
{
    struct chunk chunk = {.size = data.size, .check = spans_check_of(checksum_of(data))};

    if (!room_make_in_cache(fs, data.size))
        return false;
    int result = spool_reserve(&fs->spool, false, &chunk.place);

    if (result == 0)
        result = data.size < UNLOCKED_LEAST_BYTES ? spool_append(&fs->spool, chunk.place, data, NO_BYTES)
                                                  : write_unlocked(fs, data, chunk.place);
    if (result < 0)
        log_warning("cannot write to the cache in %s: %s", fs->spool.home.path, error_words(result));
    else
        *PUSH(haul->stored, haul->stored_count) = (struct span){start, data.size, chunk};
    return result == 0;
}

/* Adjoining extents share chunks, so that a log of many small pieces does not cost as many spans. */
static struct haul_extent take_run(const struct haul *haul, size_t *next, struct buffer *joined)
{
    struct haul_extent run = haul->extents[(*next)++];

    joined->size = 0;
    for (; *next < haul->extent_count; ++*next) {
        const struct haul_extent *more = &haul->extents[*next];

        if (more->start != run.start + run.data.size || run.data.size + more->data.size > CHUNK_MAX_BYTES)
            break;
        if (joined->size == 0)
            buffer_add(joined, run.data);
        buffer_add(joined, more->data);
        run.data = buffer_bytes(joined);
    }
    return run;
}

void haul_store(struct fs *fs, node_key key, struct haul *haul)
{
    AUTO_BUFFER joined = {0};

    for (size_t next = 0; next < haul->extent_count;) {
        struct haul_extent run = take_run(haul, &next, &joined);

        for (size_t done = 0; done < run.data.size; done += CHUNK_MAX_BYTES) {
            struct bytes data = bytes_slice(run.data, done, min_u64(run.data.size - done, CHUNK_MAX_BYTES));
            uint64_t start = haul->stored_end = run.start + done;
            uint64_t end = start + data.size;
            bool is_lacking = key == 0 || spans_find_gap(fs, key, &start, &end);

            if (is_lacking && !store_chunk(fs, haul, run.start + done, data))
                return;
        }
    }
    haul->stored_end = UINT64_MAX;
}

/* Adds those parts of a span that lie in gaps before `limit`. */
static void fill_gaps(struct fs *fs, node_key key, const struct span *span, uint64_t limit)
{
    uint64_t last = min_u64(span->start + span->length, limit);

    for (uint64_t start = span->start, end = last; spans_find_gap(fs, key, &start, &end);
         start = end, end = last)
        spans_add(fs, key, &(struct span){start, end - start, span->chunk, start - span->start});
}

void haul_keep(struct fs *fs, node_key key, const struct haul *haul, uint64_t start, uint64_t end)
{
    end = min_u64(end, haul->stored_end);
    for (size_t i = 0; i < haul->stored_count; i++)
        fill_gaps(fs, key, &haul->stored[i], end);
    for (size_t i = 0; i <= haul->extent_count; i++) {
        const struct haul_extent *extent = i < haul->extent_count ? &haul->extents[i] : NULL;
        uint64_t hole_end = extent ? extent->start : end;

        if (start < hole_end)
            fill_gaps(fs, key, &(struct span){.start = start, .length = hole_end - start}, end);
        start = extent ? extent->start + extent->data.size : end;
    }
}
