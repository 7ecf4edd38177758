#include "edgefs/fs/fetch.h"

#include <errno.h>
#include <string.h>

#include "edgefs/base/log.h"
#include "edgefs/base/text.h"
#include "edgefs/fs/learn.h"
#include "edgefs/fs/room.h"
#include "edgefs/fs/spans.h"
#include "edgefs/fs/upkeep.h"

/* Part of a file in an answer. What lies between two is a hole. */
struct extent {
    uint64_t start;
    struct bytes data;
};

struct haul {
    struct extent *extents;
    size_t count;
    uint64_t version, size; /* of the file that they are from */
};

static void haul_free(struct haul *haul)
{
    free(haul->extents);
}

/* Checks each piece against its writer's checksum. */
static int unpack(const struct answer *answer, struct haul *haul)
{
    AUTO_ITEM item = {0};
    AUTO_FREE struct bytes *pieces = NULL;
    size_t piece_count = 0;
    uint64_t end = 0;

    for (struct reader in = answer->items; news_next(&in, &item);) {
        if (item.kind == NEWS_NODE) {
            haul->version = item.state.version;
            haul->size = item.state.size;
        } else if (item.kind == NEWS_PIECE) {
            *PUSH(pieces, piece_count) = item.name;
            if (!checksum_equal(checksum_of(item.name), item.checksum))
                return -EBADMSG;
        } else if (item.kind == NEWS_EXTENT) {
            if (item.offset < end || item.piece >= piece_count ||
                item.number + item.length > pieces[item.piece].size)
                return -EBADMSG;
            *PUSH(haul->extents, haul->count) =
                (struct extent){item.offset, bytes_slice(pieces[item.piece], item.number, item.length)};
            end = item.offset + item.length;
        }
    }
    return 0;
}

static void copy_out(const struct haul *haul, const struct fetch *fetch)
{
    uint64_t at = fetch->offset;
    uint64_t end = fetch->offset + fetch->size;

    for (const struct extent *extent = haul->extents; extent < haul->extents + haul->count; extent++) {
        uint64_t from = max_u64(extent->start, at);
        uint64_t to = min_u64(extent->start + extent->data.size, end);
        if (from >= to)
            continue;
        memset(fetch->out + (at - fetch->offset), 0, from - at);
        memcpy(fetch->out + (from - fetch->offset), extent->data.data + (from - extent->start), to - from);
        at = to;
    }
    memset(fetch->out + (at - fetch->offset), 0, end - at);
}

static bool store_chunk(struct fs *fs, struct bytes data, struct chunk *chunk)
{
    *chunk = (struct chunk){.size = data.size, .check = spans_check_of(checksum_of(data))};
    if (!room_make_in_cache(fs, data.size))
        return false;
    int result = spool_reserve(&fs->spool, false, &chunk->place);

    if (result == 0)
        result = spool_append(&fs->spool, chunk->place, data, NO_BYTES);
    if (result < 0)
        log_warning("cannot write to the cache in %s: %s", fs->spool.home.path, error_words(result));
    return result == 0;
}

/* Fills the gaps in a range with one chunk of data, or with holes if there is none. False if it cannot. */
static bool fill_gaps(struct fs *fs, const struct node *node, uint64_t start, uint64_t end, struct bytes data)
{
    struct chunk chunk = {0};
    struct span span;

    end = min_u64(end, node->state.size);
    for (uint64_t at = start; at < end;) {
        bool found = spans_next(fs, node->key, at, &span);
        if (found && span.start <= at) {
            at = span.start + span.length;
            continue;
        }
        uint64_t gap_end = found ? min_u64(span.start, end) : end;
        if (data.size && chunk.place.segment == 0 && !store_chunk(fs, data, &chunk))
            return false;
        spans_add(fs, node->key, &(struct span){at, gap_end - at, chunk, at - start});
        at = gap_end;
    }
    return true;
}

/* Adjoining extents share chunks, so that a log of many small pieces does not cost as many spans. */
static void keep(struct fs *fs, const struct node *node, const struct haul *haul, uint64_t at,
                 uint64_t through)
{
    AUTO_BUFFER joined = {0};

    for (size_t i = 0; i < haul->count;) {
        struct extent extent = haul->extents[i++];

        joined.size = 0;
        for (; i < haul->count && haul->extents[i].start == extent.start + extent.data.size &&
               extent.data.size + haul->extents[i].data.size <= CHUNK_MAX_BYTES;
             i++) {
            if (joined.size == 0)
                buffer_add(&joined, extent.data);
            buffer_add(&joined, haul->extents[i].data);
            extent.data = buffer_bytes(&joined);
        }
        fill_gaps(fs, node, at, extent.start, NO_BYTES);
        for (at = extent.start; extent.data.size > 0;) {
            struct bytes chunk = bytes_slice(extent.data, 0, min_u64(extent.data.size, CHUNK_MAX_BYTES));
            if (!fill_gaps(fs, node, at, at + chunk.size, chunk))
                return;
            extent.data = bytes_after(extent.data, chunk.size);
            at += chunk.size;
        }
    }
    fill_gaps(fs, node, at, through, NO_BYTES);
}

static int ask_fog(struct fs *fs, const struct caller *caller, const struct node *node,
                   const struct fetch *fetch, struct answer *answer)
{
    const struct ask ask = {.kind = ASK_READ,
                            .realm = node->realm,
                            .node = node->state.id,
                            .offset = fetch->offset,
                            .length = fetch->window};
    int result = link_ask(fs, caller, &ask, answer);

    if (result == -ENOTCONN)
        return -EIO;
    if (result < 0 && result != -EINTR) {
        log_error("cannot read %s: %s", SHOWN(buffer_bytes(&node->name)), SHOWN(answer->head.text));
        learn_news(fs, answer, false);
        return -EIO;
    }
    return result;
}

int fetch_range(struct fs *fs, const struct caller *caller, struct node *node, struct fetch *fetch)
{
    AUTO_ANSWER answer = {0};
    AUTO(haul_free) struct haul haul = {0};
    struct id id = node->state.id;
    uint64_t era = fs->content_era;

    TRY(ask_fog(fs, caller, node, fetch, &answer));
    int result;
    {
        WITHOUT_LOCK(&fs->lock);
        result = unpack(&answer, &haul);
    }
    if (result < 0) {
        log_error("a piece of %s was damaged on its way from the fog", SHOWN(buffer_bytes(&node->name)));
        return -EAGAIN;
    }
    bool undisturbed = era == fs->content_era;

    era = fs->content_era;
    learn_news(fs, &answer, false);
    bool rebased = era != fs->content_era;
    TRY(view_load(fs, node->key, node));
    if (!id_equal(id, node->state.id))
        return -EAGAIN;

    /* The range had no span when we asked, so the answer is right for this read, even if it is old by now. */
    uint64_t through = min_u64(answer.head.through, haul.size);
    if (undisturbed || haul.version >= node->state.rewritten) {
        keep(fs, node, &haul, fetch->offset, through);
        upkeep_note_news(fs, true);
    }
    /* Past the fog's end of a stand-in lies the hole that unsent records have made. */
    bool is_hole = haul.size <= fetch->offset && node->state.tick == 0 && node->last_seq;

    if (through > fetch->offset)
        fetch->size = min_u64(fetch->size, through - fetch->offset);
    else if (!is_hole)
        return -EAGAIN;
    copy_out(&haul, fetch);
    return rebased;
}
