#include "edgefs/fs/journal.h"

#include <errno.h>
#include <sys/stat.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/fs/backlog.h"
#include "edgefs/fs/frame.h"
#include "edgefs/fs/kernel.h"
#include "edgefs/fs/link.h"
#include "edgefs/fs/permit.h"
#include "edgefs/fs/room.h"
#include "edgefs/fs/sender.h"
#include "edgefs/fs/upkeep.h"

/* A fair guess at a record without its data. */
#define RECORD_BYTES 512

#define SETTLE_MS 1000

/* How long a call waits for one more try at a lane that has been stalled for longer than the timeout. */
#define LAST_TRY_MS 500

static void add_lane(struct record *record, uint64_t lane)
{
    for (uint32_t i = 0; i < record->lane_count; i++)
        if (record->lanes[i] == lane)
            return;
    record->lanes[record->lane_count++] = lane;
}

/* By name, not by id, so that a top-level directory and the next of its name stay in order. */
uint64_t journal_lane_of(struct bytes trail)
{
    struct step top;

    return trail_next(&(struct reader){trail}, &top) && S_ISDIR(top.mode)
               ? checksum_short(top.name) >> 1 | (ROOT_LANE + 1)
               : ROOT_LANE;
}

static void add_lanes_of_trail(struct record *record, struct bytes trail)
{
    struct reader in = {trail};
    struct step top;

    add_lane(record, journal_lane_of(trail));
    if (record_changes_names(record) && trail_next(&in, &top) && !reader_more(&in))
        add_lane(record, ROOT_LANE);
}

static void choose_lanes(struct record *record, const struct cast *cast)
{
    const struct node *members[] = {cast->node, cast->other, cast->dir, cast->from_dir};

    add_lanes_of_trail(record, record->trail);
    if (record->from.size)
        add_lanes_of_trail(record, record->from);
    /* A node can be reached from two lanes: by a hard link, or because somebody moved it. */
    for (size_t i = 0; i < COUNT_OF(members); i++)
        if (members[i] && members[i]->last_seq && members[i]->key != ROOT_NODE)
            add_lane(record, members[i]->last_lane);
}

static struct basis basis_of(struct fs *fs, const struct node *node)
{
    bool goes_on = node->stint != 0 && node->last_seq != 0;

    return (struct basis){node->state.id, node->state.version, goes_on ? node->stint : fs_new_stint(fs)};
}

static void describe_node(struct fs *fs, struct record *record, const struct node *node)
{
    struct inode *inode = kernel_inode(fs, node->key);

    record->node = basis_of(fs, node);
    if (node->key != 0 && node->state.nlink == 0)
        record->flags |= RECORD_NAMELESS;
    if (record_has_data(record) && (node->state.stored < node->state.size ||
                                    (record->kind == RECORD_WRITE && record->offset > node->state.size)))
        record->flags |= RECORD_SPARSE;
    if (!inode || inode->writers == 0)
        return;
    /* One stint lasts while the file is open, however often the backlog empties meanwhile. */
    if (inode->in_stint && node->stint != 0)
        record->node.stint = node->stint;
    inode->in_stint = true;
    if (inode->rewriters > 0 && record_changes_content(record))
        record->flags |= RECORD_REWRITE;
}

int journal_submit(struct fs *fs, struct record *record, struct bytes data, const struct cast *cast)
{
    AUTO_BUFFER trail = {0};
    struct frame frame;

    if (!record_changes_names(record)) {
        view_trail(fs, cast->node->key, &trail);
        record->trail = trail.size <= TRAIL_MAX_BYTES ? buffer_bytes(&trail) : NO_BYTES;
    }
    if (record->trail.size > TRAIL_MAX_BYTES || record->from.size > TRAIL_MAX_BYTES)
        return -ENAMETOOLONG;
    TRY(permit_record(fs, record, cast->node->key));
    record->run = fs->run;
    record->realm = cast->node->realm;
    record->seq = record->first_seq = fs->backlog.next_seq;
    record->time_ns = clock_wall_ns();
    describe_node(fs, record, cast->node);
    if (cast->other)
        record->other = basis_of(fs, cast->other);
    choose_lanes(record, cast);

    const struct lane *lane = backlog_lane(fs, record->lanes[0]);
    if (data.size && lane && lane->status == -ENOSPC && fs->link.up)
        return -ENOSPC;
    TRY(fs_result(fs, 0));
    int result = frame_write(&fs->spool, record, data, &frame);
    if (result < 0) {
        log_error("cannot write to the spool %s: %s", fs->spool.home.path, error_words(result));
        if (result != -ENOSPC && result != -EDQUOT)
            return -EIO;
        room_note_full_disk(fs);
        return -ENOSPC;
    }

    /* It is accepted now. If the view fails from here on, the replay that mends it applies the record. */
    apply_record(fs, record, &frame, cast);
    if (record->kind == RECORD_UNLINK || record->kind == RECORD_TRUNCATE || cast->other)
        backlog_expect_space(fs);
    upkeep_note_record(fs, &frame);
    sender_wake(fs);
    return 0;
}

/* When a call that waits on the sender gives up: after `timeout` without progress. */
static uint64_t deadline_of(const struct fs *fs, const struct lane *lane, uint64_t since_ms)
{
    uint64_t timeout_ms = fs->config->timeout_ms;

    if (!fs->link.up)
        return min_u64(fs->link.down_ms, max_u64(since_ms, fs->backlog.progress_ms)) + timeout_ms;
    if (lane && lane->status < 0) {
        bool tried_since = lane->refused_ms >= since_ms;
        if (lane->status == -ENOSPC && tried_since)
            return 0;
        return max_u64(lane->stalled_ms + timeout_ms, tried_since ? 0 : since_ms + LAST_TRY_MS);
    }
    return max_u64(since_ms, fs->backlog.progress_ms) + timeout_ms;
}

/* One step of such a wait. */
static int await_sender(struct fs *fs, const struct caller *caller, struct lane *lane, uint64_t since_ms)
{
    bool was_flowing = fs->link.up && !(lane && lane->status < 0);

    if (lane && lane->refused_ms < since_ms)
        lane->retry_ms = 0;
    sender_hurry(fs);
    int result = fs_wait(fs, caller, deadline_of(fs, lane, since_ms));

    if (result == -ETIMEDOUT && was_flowing)
        link_lose(fs, true, "a commit got no answer in time");
    return result;
}

/* The lane to watch for room: any that moves, or else one that is stalled. */
static struct lane *likeliest_lane(const struct fs *fs)
{
    for (struct lane *lane = fs->backlog.lanes; lane; lane = lane->hh.next)
        if (lane->status == 0)
            return lane;
    return fs->backlog.lanes;
}

int journal_await_room(struct fs *fs, const struct caller *caller, size_t data_bytes)
{
    uint64_t since_ms = 0;

    while (!room_is_left(fs, data_bytes + RECORD_BYTES)) {
        int freed = room_make(fs, data_bytes + RECORD_BYTES);
        if (freed < 0)
            return freed == -ENOSPC || freed == -EINTR ? freed : -EIO;
        if (freed > 0)
            continue;
        if (room_borrow(fs, data_bytes + RECORD_BYTES))
            return 0;
        if (fs->backlog.count == 0)
            return -ENOSPC;
        if (since_ms == 0) {
            since_ms = clock_ms();
            link_reach(fs, caller);
            continue;
        }
        int result = await_sender(fs, caller, likeliest_lane(fs), since_ms);
        TRY(result == -ETIMEDOUT ? -ENOSPC : result);
    }
    return 0;
}

static int await_record(struct fs *fs, const struct caller *caller, uint64_t seq, uint64_t lane_id,
                        uint64_t since_ms)
{
    while (backlog_has(fs, seq)) {
        struct lane *lane = backlog_lane(fs, lane_id);
        bool is_full = fs->link.up && lane && backlog_is_for_space(lane->status);
        int result = await_sender(fs, caller, lane, since_ms);

        if (result == -ETIMEDOUT)
            return is_full ? -ENOSPC : -EIO;
        TRY(result);
    }
    return fs_result(fs, 0);
}

int journal_await_node(struct fs *fs, const struct caller *caller, node_key key)
{
    AUTO_NODE node = {0};
    uint64_t since_ms = clock_ms();

    TRY(view_load(fs, key, &node));
    if (node.last_seq == 0)
        return fs_result(fs, 0);
    link_reach(fs, caller);
    if (backlog_has(fs, node.last_seq))
        sender_note_sync(fs);
    TRY(await_record(fs, caller, node.last_seq, node.last_lane, since_ms));

    /* It may have been cancelled, not confirmed (B3). The cut that did it follows all that is left. */
    TRY(view_load(fs, key, &node));
    return await_record(fs, caller, backlog_last_cut(fs, key), node.last_lane, since_ms);
}

int journal_settle(struct fs *fs, const struct caller *caller, uint64_t seq)
{
    uint64_t deadline_ms = clock_ms() + min_u64(SETTLE_MS, fs->config->timeout_ms / 2);

    link_reach(fs, caller);
    while (fs->link.up && !backlog_flowed_past(fs, seq)) {
        sender_hurry(fs);
        int result = fs_wait(fs, caller, deadline_ms);
        if (result < 0)
            return result == -ETIMEDOUT ? 0 : result;
    }
    return 0;
}

void journal_drain(struct fs *fs, uint64_t deadline_ms)
{
    while (fs->backlog.count > 0) {
        sender_hurry(fs);
        if (fs_wait(fs, NULL, deadline_ms) < 0)
            return;
    }
}
