#include "edgefs/fs/adopt.h"

#include <sys/stat.h>

#include "edgefs/base/log.h"
#include "edgefs/fs/apply.h"
#include "edgefs/fs/backlog.h"
#include "edgefs/fs/frame.h"
#include "edgefs/fs/kernel.h"
#include "edgefs/fs/spans.h"

/* With more unsent than this, others' changes to a file show only once the backlog has shrunk. */
#define REBASE_MAX_RECORDS 2048

static bool content_moved(const struct fs *fs, const struct node *node, const struct node_state *state)
{
    if (!S_ISREG(state->mode))
        return false;
    if (node->suspect || (!(node->unsent & ATTR_CONTENT) && node->state.size != state->size))
        return true;
    /* Of an earlier run's stint, a power cut may have taken the last records that the fog has. */
    if (!fs_owns_stint(fs, node->stint) && state->ctime_ns != node->state.ctime_ns)
        return state->version != node->state.version;
    return node_state_moved_on(state, &(struct basis){.version = node->state.version, .stint = node->stint});
}

static bool must_wait(struct fs *fs, const struct node *node, bool moved)
{
    if (node->last_seq == 0)
        return false;
    if (node->last_seq <= fs->backlog.doubt_seq)
        return true;
    if (!moved)
        return false;
    uint64_t first = backlog_next_content(fs, node->key, 0);

    return (first != 0 && first <= fs->backlog.doubt_seq) ||
           DB_INT(fs->db, "SELECT 1 FROM backlog WHERE node = ? LIMIT 1 OFFSET ?", node->key,
                  REBASE_MAX_RECORDS);
}

/* Starts again from the fog's content, and lays the unsent records over it. */
static void rebase(struct fs *fs, struct node *node, const struct node_state *state)
{
    bool only_grew = !node->suspect && state->rewritten <= node->state.version;
    AUTO_BUFFER storage = {0};
    struct unsent unsent;
    struct record record;

    spans_clear(fs, node->key, only_grew ? node->base_size : 0, INT64_MAX);
    fs->content_era++;
    node->suspect = node->open_ended = false;
    uint64_t old_size = node->state.size;

    node->state.size = state->size;
    node->state.stored = state->stored;
    for (uint64_t seq = 0;
         (seq = backlog_next_content(fs, node->key, seq)) && backlog_get(fs, seq, &unsent);) {
        int result = frame_read(&fs->spool, &unsent.frame, &storage, &record);
        if (result == 0) {
            apply_content(fs, node, &record, &unsent.frame);
        } else {
            log_error("cannot read a record in the spool %s: %s", fs->spool.home.path, error_words(result));
            node->suspect = true;
        }
    }
    if (node->state.size < old_size)
        kernel_note_shrink(fs, node->key);
    kernel_note_content(fs, node->key);
}

static bool looks_the_same(const struct node_state *a, const struct node_state *b)
{
    return a->mode == b->mode && a->uid == b->uid && a->gid == b->gid && a->nlink == b->nlink &&
           a->atime_ns == b->atime_ns && a->mtime_ns == b->mtime_ns && a->ctime_ns == b->ctime_ns;
}

/* Takes all that no unsent record has changed (V3). */
static void merge(struct node_state *mine, const struct node_state *theirs, uint32_t unsent)
{
    mine->mode = unsent & ATTR_MODE ? mine->mode : theirs->mode;
    mine->uid = unsent & ATTR_UID ? mine->uid : theirs->uid;
    mine->gid = unsent & ATTR_GID ? mine->gid : theirs->gid;
    mine->nlink = unsent & ATTR_NLINK ? mine->nlink : theirs->nlink;
    mine->atime_ns = unsent & ATTR_ATIME ? mine->atime_ns : theirs->atime_ns;
    mine->mtime_ns = unsent & ATTR_MTIME ? mine->mtime_ns : theirs->mtime_ns;
    mine->ctime_ns = unsent & ATTR_CTIME ? mine->ctime_ns : theirs->ctime_ns;
    if (!(unsent & ATTR_CONTENT)) {
        mine->size = theirs->size;
        mine->stored = theirs->stored;
    }
    if (!(unsent & ATTR_PROPS))
        buffer_set(&mine->props, buffer_bytes(&theirs->props));
    buffer_set(&mine->target, buffer_bytes(&theirs->target));
    mine->rdev = theirs->rdev;
    mine->tick = theirs->tick;
    mine->version = theirs->version;
    mine->rewritten = theirs->rewritten;
    mine->stint = theirs->stint;
    mine->inherited = theirs->inherited;
}

bool adopt_state(struct fs *fs, struct node *node, const struct node_state *state, uint64_t tick)
{
    const struct node_state before = node->state;
    bool moved = content_moved(fs, node, state);

    if (state->tick < node->state.tick)
        return false;
    if (must_wait(fs, node, moved)) {
        node->heard = max_u64(node->heard, state->tick);
        view_save(fs, node);
        return true;
    }
    if (moved)
        rebase(fs, node, state);
    merge(&node->state, state, node->unsent);

    bool same = looks_the_same(&before, &node->state);
    if (same && !moved && before.tick == state->tick && node->heard == 0 && !node->suspect)
        return false;
    if (!same && !moved)
        kernel_note_attrs(fs, node->key);
    node->base_size = state->size;
    node->suspect &= S_ISREG(state->mode);
    if (tick >= node->heard)
        node->heard = 0;
    view_save(fs, node);
    return true;
}
