/*
 * flock() and fcntl() locks. The mount decides among its own processes, and holds a lease from the fog on
 * all that they hold together.
 *
 * Invariants:
 *  L1. While the link is up, a lock is granted only under a lease that covers it, and only once the view
 *      and the kernel have caught up with what the last holder wrote.
 *  L2. A lease shrinks only after the records that were made under it are confirmed.
 *  L3. While the link is down, locks hold on this mount only. Their leases are sought when it returns.
 */
#pragma once

#include "edgefs/fs/files.h"
#include "edgefs/fs/lock_table.h"

/* These two are called without the lock. Set fs->stopping before the second. */
void locks_start(struct fs *fs);
void locks_stop(struct fs *fs);

/* -EAGAIN if something is in the way and `block` is false. May wait. */
MUST_CHECK int locks_take(struct fs *fs, const struct caller *caller, node_key key, const struct lock *lock,
                          bool block);

/*
 * Returns 1, and replaces `lock` with what is in its way; or 0. A lock on another mount has pid 0. May wait.
 */
MUST_CHECK int locks_test(struct fs *fs, const struct caller *caller, node_key key, struct lock *lock);

/* Lets go of what the lock's owner holds in its range. */
void locks_release(struct fs *fs, node_key key, const struct lock *lock);

/* Lets go of all that was taken through a handle. */
void locks_release_handle(struct fs *fs, const struct handle *handle);

/* Adds the ids of the nodes that have leases, for a poll to renew. */
void locks_add_leased_ids(const struct fs *fs, uint64_t realm, struct buffer *out);

/* The realm's owner has gone away or come back, so its leases are asked for again. */
void locks_doubt(struct fs *fs, uint64_t realm);

/* Waits until the leases that are no longer needed are given back, or the deadline. May wait. */
void locks_drain(struct fs *fs, uint64_t deadline_ms);
