#include "edgefs/fs/read.h"

#include <errno.h>

#include "edgefs/base/log.h"
#include "edgefs/base/text.h"
#include "edgefs/fs/backlog.h"
#include "edgefs/fs/fetch.h"
#include "edgefs/fs/kernel.h"
#include "edgefs/fs/readahead.h"
#include "edgefs/fs/spans.h"
#include "edgefs/net/ask.h"

#define FIRST_WINDOW_BYTES (1 * MIB)

/* A read starts over this often for a file that changes under it, and then goes on with what it gets. */
#define RESTARTS_MAX 3

struct reading {
    struct fs *fs;
    const struct caller *caller;
    struct inode *inode;
    struct node node;
    uint64_t window_bytes;
    bool may_restart;
};

/* Returns how much it read, which may be nothing yet. */
static int read_span(struct reading *reading, const struct span *span, uint64_t at, size_t size, uint8_t *out)
{
    struct fs *fs = reading->fs;

    size = min_u64(size, span->start + span->length - at);
    if (spans_read(fs, span, at, size, out) == 0)
        return (int)size;
    if (backlog_has(fs, span->chunk.seq)) {
        log_error("unsent data of %s cannot be read from the spool %s",
                  SHOWN(buffer_bytes(&reading->node.name)), fs->spool.home.path);
        return -EIO;
    }
    /*
     * It has left the cache (S3). So have its neighbours, most likely, and one fetch should bring them all.
     */
    uint64_t segment = span->chunk.place.segment;
    spans_clear(fs, reading->node.key, span->start, span->start + span->length);
    spans_drop_evicted(fs, reading->node.key, spool_segment(&fs->spool, segment) ? 0 : segment);
    fs->content_era++;
    return fs_result(fs, 0);
}

static int read_gap(struct reading *reading, uint64_t at, uint64_t gap_end, size_t size, uint8_t *out)
{
    struct fs *fs = reading->fs;
    struct fetch fetch = {.offset = at, .size = min_u64(size, gap_end - at)};

    /* The kernel reads ahead with several calls at once, and one fetch serves them all. */
    if (reading->inode->fetching || readahead_may_bring(fs, &reading->node, at)) {
        uint64_t rewritten = reading->node.state.rewritten;

        TRY(fs_wait(fs, reading->caller, NO_DEADLINE));
        TRY(view_load(fs, reading->node.key, &reading->node));
        return reading->may_restart && reading->node.state.rewritten != rewritten ? -EAGAIN : 0;
    }
    readahead_note_miss(fs, &reading->node);
    fetch.out = out;
    fetch.window = min_u64(max_u64(fetch.size, reading->window_bytes), min_u64(gap_end - at, READ_MAX_BYTES));
    reading->inode->fetching = true;
    int result = fetch_range(fs, reading->caller, &reading->node, &fetch);

    reading->inode->fetching = false;
    condition_wake(&fs->changed);
    TRY(result);
    return result > 0 && reading->may_restart ? -EAGAIN : (int)fetch.size;
}

static int read_range(struct reading *reading, uint64_t offset, size_t size, struct buffer *out)
{
    const struct node *node = &reading->node;
    size_t done = 0;

    out->size = 0;
    buffer_extend(out, size);
    while (done < size && offset + done < node->state.size) {
        uint64_t at = offset + done;
        size_t wanted = min_u64(size - done, node->state.size - at);
        struct span span;
        bool found = spans_next(reading->fs, node->key, at, &span);

        TRY(fs_result(reading->fs, 0));
        int got = found && span.start <= at ? read_span(reading, &span, at, wanted, out->data + done)
                                            : read_gap(reading, at, found ? span.start : node->state.size,
                                                       wanted, out->data + done);
        TRY(got);
        done += (size_t)got;
    }
    out->size = done;
    return 0;
}

int read_file(struct fs *fs, const struct caller *caller, node_key key, uint64_t offset, size_t size,
              struct buffer *out)
{
    struct reading reading = {.fs = fs, .caller = caller, .inode = kernel_inode(fs, key)};
    uint64_t last_end = reading.inode->read_end;
    bool in_order = offset <= last_end + MIB && last_end <= offset + MIB;
    int result = -EAGAIN;

    if (offset == 0 || in_order)
        reading.window_bytes = offset < FIRST_WINDOW_BYTES ? FIRST_WINDOW_BYTES : READ_MAX_BYTES;
    reading.inode->read_end = offset + size;
    for (int restarts = 0; result == -EAGAIN && restarts <= RESTARTS_MAX; restarts++) {
        reading.may_restart = restarts < RESTARTS_MAX;
        result = view_load(fs, key, &reading.node);
        if (result == 0)
            result = read_range(&reading, offset, size, out);
    }
    if (result == 0 && reading.window_bytes && out->size)
        readahead_note_read(fs, &reading.node, offset, offset + out->size);
    node_free(&reading.node);
    return fs_result(fs, result == -EAGAIN ? -EIO : result);
}
