#include "edgefs/fs/locks.h"

#include <errno.h>

#include "edgefs/base/clock.h"
#include "edgefs/fs/link.h"
#include "edgefs/fs/lock_lease.h"

#define LOCKS_PER_FILE_MAX 4096

/*
 * A mount that has had a lease this long lets it go between two of its own locks, for others to get a turn.
 */
#define TURN_MS 500
#define TURN_WAIT_MS 250

static int give_others_a_turn(struct fs *fs, const struct caller *caller, const struct locked *file)
{
    uint64_t deadline_ms = clock_ms() + TURN_WAIT_MS;
    int result = 0;

    while (result == 0 && fs->link.up && file->outdated && file->table.count == 0 && file->leased.size > 0 &&
           clock_ms() > file->leased_ms + TURN_MS)
        result = fs_wait(fs, caller, deadline_ms);
    return result == -ETIMEDOUT ? 0 : result;
}

static int take(struct fs *fs, const struct caller *caller, struct locked *file, const struct lock *lock,
                bool block)
{
    TRY(give_others_a_turn(fs, caller, file));
    for (;;) {
        link_reach(fs, caller);
        bool clashes = lock_table_clash(&file->table, lock);

        if (clashes && !block)
            return -EAGAIN;
        if (clashes || file->asking) {
            TRY(fs_wait(fs, caller, NO_DEADLINE));
            continue;
        }
        if (file->table.count >= LOCKS_PER_FILE_MAX)
            return -ENOLCK;
        if (!fs->link.up || lock_lease_covers(fs, file, &lock->range))
            return 0;
        if (lock_lease_is_ripe(fs, file)) {
            lock_lease_refit(fs, file);
            continue;
        }
        file->asking = true;
        int result = lock_lease_widen(fs, caller, file, &lock->range, block);
        file->asking = false;
        condition_wake(&fs->changed);
        if (result != -EAGAIN || !block)
            return result;
        /* Others on this mount may want another range, or may not want to wait. */
        result = fs_wait(fs, caller, clock_ms() + 2);
        TRY(result == -ETIMEDOUT ? 0 : result);
    }
}

int locks_take(struct fs *fs, const struct caller *caller, node_key key, const struct lock *lock, bool block)
{
    struct locked *file = lock_lease_get(fs, key);

    /* As in Linux, flock() lets go before it converts, so that two who both upgrade do not deadlock. */
    if (lock->range.flock && !lock_lease_covers(fs, file, &lock->range))
        locks_release(fs, key, lock);
    file->users++;
    int result = take(fs, caller, file, lock, block);

    file->users--;
    if (result == 0 && lock_table_remove(&file->table, lock))
        lock_lease_outdate(fs, file);
    if (result == 0)
        lock_table_add(&file->table, lock);
    condition_wake(&fs->changed);
    return result;
}

int locks_test(struct fs *fs, const struct caller *caller, node_key key, struct lock *lock)
{
    const struct locked *file = lock_lease_find(fs, key);
    const struct lock *clash = file ? lock_table_clash(&file->table, lock) : NULL;
    AUTO_ANSWER answer = {0};
    AUTO_BUFFER range = {0};
    AUTO_NODE node = {0};

    if (clash) {
        *lock = *clash;
        return 1;
    }
    TRY(view_load(fs, key, &node));
    lock_range_put(&range, &lock->range);
    const struct ask ask = {.kind = ASK_LOCK,
                            .flags = ASK_TEST,
                            .realm = node.realm,
                            .node = node.state.id,
                            .body = buffer_bytes(&range)};
    int result = link_ask_until_done(fs, caller, &ask, &answer);

    if (result != -EAGAIN)
        return result == -ENOTCONN ? 0 : result;
    lock->pid = 0;
    return lock_range_next(&(struct reader){answer.head.text}, &lock->range) ? 1 : -EIO;
}

void locks_release(struct fs *fs, node_key key, const struct lock *lock)
{
    struct locked *file = lock_lease_find(fs, key);

    if (file && lock_table_remove(&file->table, lock))
        lock_lease_outdate(fs, file);
}

void locks_release_handle(struct fs *fs, const struct handle *handle)
{
    struct locked *file = lock_lease_find(fs, handle->key);

    if (file && lock_table_remove_handle(&file->table, handle))
        lock_lease_outdate(fs, file);
}
