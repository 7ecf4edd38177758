#include "edgefs/fs/lock_lease.h"

#include <errno.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/fs/backlog.h"
#include "edgefs/fs/feed.h"
#include "edgefs/fs/journal.h"
#include "edgefs/fs/kernel.h"
#include "edgefs/fs/link.h"
#include "edgefs/fs/sender.h"

/* How long the fog holds back a refusal, in the hope of a grant. */
#define LEASE_WAIT_MS 250
#define LEASE_RETRY_MS 1000

struct locks {
    struct locked *files;
    uint64_t asks;
    pthread_t thread;
    pthread_cond_t wanted; /* there are files again. Without any, the thread need not hear of each change */
};

struct locked *lock_lease_find(const struct fs *fs, node_key key)
{
    struct locked *file;

    HASH_FIND(hh, fs->locks->files, &key, sizeof(key), file);
    return file;
}

struct locked *lock_lease_get(struct fs *fs, node_key key)
{
    struct locked *file = lock_lease_find(fs, key);

    if (!file) {
        file = NEW(struct locked);
        *file = (struct locked){.key = key};
        HASH_ADD(hh, fs->locks->files, key, sizeof(key), file);
        condition_wake(&fs->locks->wanted);
    }
    return file;
}

static void forget(struct fs *fs, struct locked *file)
{
    HASH_DEL(fs->locks->files, file);
    free(file->table.locks);
    buffer_free(&file->leased);
    free(file);
}

void lock_lease_outdate(struct fs *fs, struct locked *file)
{
    file->outdated = true;
    file->after_seq = fs->backlog.next_seq - 1;
    sender_hurry(fs);
    condition_wake(&fs->changed);
}

/* A fog forgets its leases when it restarts, and lets them run out while it is cut off. */
static bool lease_stands(const struct fs *fs, const struct locked *file)
{
    return file->generation == fs->link.generation && !file->doubted;
}

bool lock_lease_covers(const struct fs *fs, const struct locked *file, const struct lock_range *wanted)
{
    struct lock_range range;

    for (struct reader in = {buffer_bytes(&file->leased)}; lock_range_next(&in, &range);)
        if (range.flock == wanted->flock && range.exclusive >= wanted->exclusive &&
            range.first <= wanted->first && range.last >= wanted->last)
            return lease_stands(fs, file);
    return false;
}

/* Makes the lease these ranges. `through` is the tick that shows the last holder's writes. */
static int lease(struct fs *fs, const struct caller *caller, struct locked *file, struct bytes ranges,
                 uint64_t wait_ms, uint64_t *through)
{
    AUTO_ANSWER answer = {0};
    AUTO_NODE node = {0};

    if (view_load(fs, file->key, &node) == 0) {
        file->id = node.state.id;
        file->realm = node.realm;
    }
    const struct ask ask = {.kind = ASK_LOCK,
                            .flags = caller ? 0 : ASK_RECLAIM, /* only a caller wants more */
                            .realm = file->realm,
                            .node = file->id,
                            .offset = ++fs->locks->asks,
                            .wait_ms = wait_ms,
                            .body = ranges};

    /* A fog that has just restarted puts others off until it has heard the holders of locks. */
    TRY(link_ask_until_done(fs, caller, &ask, &answer));
    if (file->leased.size == 0)
        file->leased_ms = clock_ms();
    buffer_set(&file->leased, ranges);
    file->generation = fs->link.generation;
    file->doubted = false;
    *through = answer.head.through;
    return 0;
}

bool lock_lease_is_ripe(struct fs *fs, const struct locked *file)
{
    if (file->asking || !fs->link.up || file->retry_ms > clock_ms())
        return false;
    if (!file->outdated)
        return file->table.count > 0 && !lease_stands(fs, file);
    return backlog_flowed_past(fs, file->after_seq) &&
           !DB_INT(fs->db, "SELECT 1 FROM backlog WHERE node = ? AND seq <= ? LIMIT 1", file->key,
                   file->after_seq);
}

void lock_lease_refit(struct fs *fs, struct locked *file)
{
    AUTO_BUFFER ranges = {0};
    uint64_t through;

    lock_table_put(&ranges, &file->table);
    file->outdated = false;
    file->asking = true;
    int result = lease(fs, NULL, file, buffer_bytes(&ranges), 0, &through);

    file->asking = false;
    if (result == -EAGAIN && file->retry_ms == 0)
        log_warning("a lock on %s was taken elsewhere while the fog was away", ID_TEXT(file->id));
    file->outdated |= result < 0;
    file->retry_ms = result < 0 ? clock_ms() + LEASE_RETRY_MS : 0;
    condition_wake(&fs->changed);
}

static int catch_up(struct fs *fs, const struct caller *caller, struct realm *realm, uint64_t through)
{
    uint64_t deadline_ms = clock_ms() + fs->config->timeout_ms;

    feed_is_current(fs, realm->number);
    while (fs->link.up && !realm->away && realm->cursor < through)
        TRY(fs_wait(fs, caller, deadline_ms));
    return kernel_await_notices(fs, caller, deadline_ms);
}

int lock_lease_widen(struct fs *fs, const struct caller *caller, struct locked *file,
                     const struct lock_range *range, bool block)
{
    AUTO_BUFFER ranges = {0};
    AUTO_NODE node = {0};
    uint64_t through = 0;

    /* Two mounts that both make a lock file must first learn that it is one file. */
    TRY(view_load(fs, file->key, &node));
    if (node.state.tick == 0 && node.last_seq) {
        int result = journal_await_node(fs, caller, file->key);
        if (result < 0 && fs->link.up && !realms_is_token(node.realm) && !realms_get(fs, node.realm)->away)
            return result == -EINTR ? result : -ENOLCK;
    }
    if (file->outdated && lease_stands(fs, file))
        buffer_add(&ranges, buffer_bytes(&file->leased));
    else
        lock_table_put(&ranges, &file->table);
    lock_range_put(&ranges, range);
    int result = lease(fs, caller, file, buffer_bytes(&ranges), block ? LEASE_WAIT_MS : 0, &through);

    if (result == 0)
        result = catch_up(fs, caller, realms_get(fs, file->realm), through);
    if (result < 0 && result != -EAGAIN)
        lock_lease_outdate(fs, file); /* the fog may have granted it all the same */
    if (result == -ENOTCONN)
        return 0;
    return result == -ETIMEDOUT ? -ENOLCK : result;
}

void locks_add_leased_ids(const struct fs *fs, uint64_t realm, struct buffer *out)
{
    for (const struct locked *file = fs->locks->files; file; file = file->hh.next)
        if (file->leased.size > 0 && file->realm == realm)
            put_id(out, file->id);
}

void locks_doubt(struct fs *fs, uint64_t realm)
{
    for (struct locked *file = fs->locks->files; file; file = file->hh.next) {
        if (file->realm == realm) {
            file->doubted = true;
            file->retry_ms = 0;
        }
    }
}

/* Forgets the files that need nothing more, and returns one whose lease is to be refitted. */
static struct locked *next_task(struct fs *fs)
{
    struct locked *file;
    struct locked *next;

    HASH_ITER (hh, fs->locks->files, file, next) {
        /* A lease that was never granted needs no release, and one that cannot be renewed runs out. */
        bool needs_release = file->outdated && id_is_set(file->id) && fs->link.up && file->retry_ms == 0;

        if (file->table.count == 0 && file->users == 0 && !file->asking && !needs_release) {
            forget(fs, file);
            condition_wake(&fs->changed);
        } else if (lock_lease_is_ripe(fs, file)) {
            return file;
        }
    }
    return NULL;
}

static void *run(void *argument)
{
    struct fs *fs = argument;

    for (;;) {
        WITH_FS(fs);
        if (fs->stopping)
            return NULL;
        struct locked *file = next_task(fs);
        if (file)
            lock_lease_refit(fs, file);
        else if (fs->locks->files)
            condition_wait(&fs->changed, &fs->lock, clock_ms() + LEASE_RETRY_MS);
        else
            condition_wait(&fs->locks->wanted, &fs->lock, NO_DEADLINE);
    }
}

void locks_drain(struct fs *fs, uint64_t deadline_ms)
{
    for (struct locked *file = fs->locks->files; file; file = file->hh.next) {
        file->table.count = 0;
        lock_lease_outdate(fs, file);
    }
    while (fs->locks->files && fs_wait(fs, NULL, deadline_ms) == 0)
        continue;
}

void locks_start(struct fs *fs)
{
    fs->locks = NEW(struct locks);
    condition_init(&fs->locks->wanted);
    fs->locks->thread = thread_start("locks", run, fs);
}

void locks_stop(struct fs *fs)
{
    {
        WITH_LOCK(&fs->lock);
        condition_wake(&fs->locks->wanted);
    }
    thread_join(fs->locks->thread);
    while (fs->locks->files)
        forget(fs, fs->locks->files);
    free(TAKE(fs->locks));
}
