/*
 * 1. A stream is read ahead by at most two sequels: the next is asked for when the reader enters the last.
 * 2. A sequel starts small and doubles, so what is fetched in vain is about as much as was read.
 * 3. All that is ahead of one reader takes a small part of the cache, or it would evict itself.
 * 4. One ask is on the link at a time. While its answer is being cached, the other thread makes the next.
 */
#include "edgefs/fs/readahead.h"

#include <sys/stat.h>

#include "edgefs/base/clock.h"
#include "edgefs/fs/fetch.h"
#include "edgefs/fs/kernel.h"
#include "edgefs/fs/room.h"
#include "edgefs/fs/spans.h"
#include "edgefs/net/ask.h"

/* A sequel may be stuck on another file, so a reader waits for it only this long. */
#define SEQUEL_PATIENCE_MS 1000

/* How many files and streams can be read ahead at once. Others take their places in turn. */
#define STRETCHES 8
#define SCANS 8

/* A block is read ahead after each step of its reader, by this much, with asks of this size. */
#define STEP_BYTES (512 * KIB)
#define AHEAD_BYTES (8 * MIB)
#define WINDOW_BYTES (2 * MIB)

#define CACHE_SHARE 8
#define SCAN_LEAST_STEPS 2 /* two small files in a row may be chance */
#define SEQUEL_FIRST_ENTRIES 4

/* A pattern such as *.jpg passes some names over. */
#define SKIPPED_MAX_NAMES 2

/* What is still to be fetched of a block. */
struct stretch {
    node_key key;
    uint64_t start, end;
};

/* A reader's way through a stream. */
struct scan {
    node_key dir, file;
    struct buffer name;        /* of `file` */
    bool finished, missed;     /* `file` was read to its end; something since the first step was not cached */
    uint32_t steps;            /* from one file to the next */
    uint32_t entries;          /* in the last sequel */
    struct buffer first, last; /* its names */
    bool is_due;
};

struct carrier {
    struct fs *fs;
    pthread_t thread;
    struct stretch load; /* what it is bringing */
    uint64_t goal;       /* where the stretch that this is from ends */
};

struct readahead {
    struct carrier carriers[2];
    const struct carrier *asker; /* NULL while the link is free */
    pthread_cond_t wanted;
    struct stretch stretches[STRETCHES];
    struct scan scans[SCANS];
    uint64_t stretches_made, scans_made;

    /* On its way: what follows a name in a directory. */
    node_key busy_dir;
    uint64_t busy_ms; /* since when */
    struct buffer busy_name;
};

static uint64_t room_ahead(const struct fs *fs)
{
    return fs->link.up && !fs->room.disk_is_low ? room_of_cache(fs) / CACHE_SHARE : 0;
}

static const struct carrier *carrier_of(const struct readahead *ahead, node_key key, uint64_t at)
{
    for (const struct carrier *each = ahead->carriers; each < ahead->carriers + COUNT_OF(ahead->carriers);
         each++)
        if (each->load.key == key && at >= each->load.start && at < each->load.end)
            return each;
    return NULL;
}

static struct stretch *stretch_of(struct readahead *ahead, node_key key)
{
    for (struct stretch *stretch = ahead->stretches; stretch < ahead->stretches + STRETCHES; stretch++)
        if (stretch->key == key)
            return stretch;
    return NULL;
}

static void want_stretch(struct fs *fs, node_key key, uint64_t start, uint64_t end)
{
    struct readahead *ahead = fs->readahead;
    struct stretch *stretch = stretch_of(ahead, key);

    /* Pieces come whole, however little of them is asked for. */
    if (room_ahead(fs) < AHEAD_BYTES || !spans_find_gap(fs, key, &start, &(uint64_t){end}))
        return;
    if (!stretch)
        stretch = &ahead->stretches[ahead->stretches_made++ % STRETCHES];
    *stretch = (struct stretch){key, start, end};
    condition_wake(&ahead->wanted);
}

static struct scan *scan_of(struct readahead *ahead, node_key dir)
{
    for (struct scan *scan = ahead->scans; scan < ahead->scans + SCANS; scan++)
        if (scan->dir == dir)
            return scan;
    struct scan *scan = &ahead->scans[ahead->scans_made++ % SCANS];

    scan->dir = dir;
    scan->file = 0;
    scan->finished = scan->is_due = false;
    return scan;
}

static bool is_after(const struct buffer *name, const struct buffer *other)
{
    return bytes_compare(buffer_bytes(name), buffer_bytes(other)) > 0;
}

static bool is_next(struct fs *fs, const struct scan *scan, const struct node *node)
{
    return scan->finished && is_after(&node->name, &scan->name) &&
           !DB_INT(fs->db, "SELECT 1 FROM entries WHERE dir = ? AND name > ? AND name < ? LIMIT 1 OFFSET ?",
                   scan->dir, buffer_bytes(&scan->name), buffer_bytes(&node->name), SKIPPED_MAX_NAMES);
}

static struct scan *follow(struct fs *fs, const struct node *node)
{
    struct scan *scan = scan_of(fs->readahead, node->dir);

    if (scan->file == node->key)
        return scan;
    scan->steps = is_next(fs, scan, node) ? scan->steps + 1 : 0;
    if (scan->steps == 0) {
        scan->missed = scan->is_due = false;
        scan->entries = 0;
        scan->first.size = scan->last.size = 0;
    }
    scan->file = node->key;
    scan->finished = false;
    buffer_set(&scan->name, buffer_bytes(&node->name));
    return scan;
}

void readahead_note_miss(struct fs *fs, const struct node *node)
{
    follow(fs, node)->missed = true;
}

void readahead_note_read(struct fs *fs, const struct node *node, uint64_t start, uint64_t end)
{
    struct scan *scan = follow(fs, node);
    uint32_t least_steps = node->state.size > SEQUEL_FILE_MAX_BYTES ? 1 : SCAN_LEAST_STEPS;

    scan->finished |= end >= node->state.size;
    if (start / STEP_BYTES != end / STEP_BYTES)
        want_stretch(fs, node->key, end, min_u64(end + AHEAD_BYTES, node->state.size));
    if (start == 0 && scan->missed && scan->steps >= least_steps && !is_after(&scan->first, &scan->name) &&
        fs->readahead->busy_dir != scan->dir) {
        scan->is_due = true;
        condition_wake(&fs->readahead->wanted);
    }
}

bool readahead_may_bring(const struct fs *fs, const struct node *node, uint64_t at)
{
    const struct readahead *ahead = fs->readahead;

    return carrier_of(ahead, node->key, at) ||
           (ahead->busy_dir && ahead->busy_dir == node->dir && node->state.size <= SEQUEL_FILE_MAX_BYTES &&
            is_after(&node->name, &ahead->busy_name) && clock_ms() < ahead->busy_ms + SEQUEL_PATIENCE_MS);
}

/* Only now is it known where the next ask should start, as pieces come whole. */
static void pass_turn(void *context, uint64_t through)
{
    struct carrier *carrier = context;
    struct readahead *ahead = carrier->fs->readahead;

    carrier->load.end = through;
    if (through > carrier->load.start && !stretch_of(ahead, carrier->load.key))
        want_stretch(carrier->fs, carrier->load.key, through, carrier->goal);
    ahead->asker = NULL;
    condition_wake(&ahead->wanted);
}

/* Narrows a stretch to its first gap that is not being filled. */
static bool find_work(struct fs *fs, struct stretch *work)
{
    for (uint64_t goal = work->end; spans_find_gap(fs, work->key, &work->start, &work->end);) {
        const struct carrier *other = carrier_of(fs->readahead, work->key, work->start);

        if (!other)
            return true;
        *work = (struct stretch){work->key, other->load.end, goal};
    }
    return false;
}

/* A reader that is fetching for itself asks again when it has. */
static void advance_stretch(struct carrier *carrier, struct stretch *stretch)
{
    struct fs *fs = carrier->fs;
    AUTO_NODE node = {0};
    struct stretch work = *stretch;
    const struct inode *inode = kernel_inode(fs, work.key);

    stretch->key = 0;
    carrier->goal = work.end;
    if ((inode && inode->fetching) || view_load(fs, work.key, &node) < 0 || !find_work(fs, &work))
        return;
    struct fetch fetch = {work.start, min_u64(work.end - work.start, WINDOW_BYTES), .answered = pass_turn,
                          .context = carrier};

    carrier->load = (struct stretch){work.key, fetch.offset, fetch.offset + fetch.window};
    int result = fetch_range(fs, NULL, &node, &fetch);

    carrier->load.key = 0;
    condition_wake(&fs->changed);
    if (result != 0 && (stretch = stretch_of(fs->readahead, work.key)))
        stretch->key = 0;
}

static void advance_scan(struct fs *fs, struct scan *scan)
{
    struct readahead *ahead = fs->readahead;
    AUTO_NODE last = {0};
    AUTO_SEQUEL sequel = {.dir = scan->dir, .bytes = min_u64(room_ahead(fs), READ_MAX_BYTES)};
    struct entry entry;

    scan->is_due = false;
    if (sequel.bytes == 0)
        return;
    sequel.entries = scan->entries =
        (uint32_t)min_u64(max_u64(UINT64_C(2) * scan->entries, SEQUEL_FIRST_ENTRIES), SEQUEL_MAX_ENTRIES);
    buffer_set(&ahead->busy_name,
               buffer_bytes(is_after(&scan->last, &scan->name) ? &scan->last : &scan->name));
    sequel.after = buffer_bytes(&ahead->busy_name);
    ahead->busy_dir = sequel.dir;
    ahead->busy_ms = clock_ms();
    int result = fetch_sequel(fs, &sequel);

    ahead->busy_dir = 0;
    condition_wake(&fs->changed);
    if (scan->dir != sequel.dir || scan->entries == 0)
        return; /* the reader has gone elsewhere */
    if (result < 0 || sequel.last.size == 0) {
        scan->missed = false; /* so it is asked again only when a reader finds that there is more */
        return;
    }
    buffer_set(&scan->first, buffer_bytes(&sequel.first));
    buffer_set(&scan->last, buffer_bytes(&sequel.last));

    /* A sequel ends with the first file that is too large for it. */
    view_get_entry(fs, sequel.dir, buffer_bytes(&sequel.last), &entry);
    if (view_load(fs, entry.node, &last) == 0 && S_ISREG(last.state.mode))
        want_stretch(fs, last.key, 0, min_u64(last.state.size, WINDOW_BYTES));
}

/* What is being read comes before what may be read next. Returns whether there was anything to do. */
static bool advance(struct carrier *carrier)
{
    struct fs *fs = carrier->fs;
    struct readahead *ahead = fs->readahead;
    struct stretch *chosen = NULL;

    for (struct stretch *stretch = ahead->stretches; stretch < ahead->stretches + STRETCHES; stretch++)
        if (stretch->key && (!chosen || chosen->start == 0))
            chosen = stretch;
    if (chosen) {
        advance_stretch(carrier, chosen);
        return true;
    }
    for (struct scan *scan = ahead->scans; scan < ahead->scans + SCANS; scan++) {
        if (scan->is_due) {
            advance_scan(fs, scan);
            return true;
        }
    }
    return false;
}

static void *run(void *argument)
{
    struct carrier *carrier = argument;
    struct fs *fs = carrier->fs;
    struct readahead *ahead = fs->readahead;

    for (;;) {
        WITH_FS(fs);
        bool has_worked = false;

        if (fs->stopping)
            return NULL;
        if (!ahead->asker) {
            ahead->asker = carrier;
            has_worked = advance(carrier);
            ahead->asker = ahead->asker == carrier ? NULL : ahead->asker;
        }
        if (!has_worked)
            condition_wait(&ahead->wanted, &fs->lock, NO_DEADLINE);
    }
}

void readahead_start(struct fs *fs)
{
    struct readahead *ahead = fs->readahead = NEW(struct readahead);

    condition_init(&ahead->wanted);
    for (size_t i = 0; i < COUNT_OF(ahead->carriers); i++) {
        ahead->carriers[i].fs = fs;
        ahead->carriers[i].thread = thread_start("readahead", run, &ahead->carriers[i]);
    }
}

void readahead_stop(struct fs *fs)
{
    struct readahead *ahead = fs->readahead;
    {
        WITH_LOCK(&fs->lock);
        condition_wake(&ahead->wanted);
    }
    for (size_t i = 0; i < COUNT_OF(ahead->carriers); i++)
        thread_join(ahead->carriers[i].thread);
    for (struct scan *scan = ahead->scans; scan < ahead->scans + SCANS; scan++) {
        buffer_free(&scan->name);
        buffer_free(&scan->first);
        buffer_free(&scan->last);
    }
    buffer_free(&ahead->busy_name);
    free(TAKE(fs->readahead));
}
