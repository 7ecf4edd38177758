/*
 * The lease that the fog grants on a file's locks, and the thread that keeps it in step with them. The
 * invariants are in locks.h. Only locks.c uses this.
 */
#pragma once

#include "edgefs/fs/locks.h"

/* A file that has locks, or a lease that is yet to be given back. */
struct locked {
    node_key key;
    struct id id; /* that the lease is on */
    uint64_t realm;
    struct lock_table table;
    struct buffer leased; /* the ranges that the fog has granted */
    uint64_t generation;  /* of the link at that time */
    bool doubted;         /* the owner has been away since */
    uint64_t leased_ms;
    bool outdated;      /* the lease should be made to fit the table, */
    uint64_t after_seq; /* once the backlog has flowed past this, */
    uint64_t retry_ms;  /* and not before this */
    bool asking;        /* about the lease; one thread does that at a time */
    uint32_t users;     /* calls that wait with a pointer to it */
    UT_hash_handle hh;
};

/* The first gives NULL for a file that is not there; the second adds it. */
struct locked *lock_lease_find(const struct fs *fs, node_key key);
struct locked *lock_lease_get(struct fs *fs, node_key key);

/* Whether a lease that still stands has all of this range. */
bool lock_lease_covers(const struct fs *fs, const struct locked *file, const struct lock_range *wanted);

/*
 * Adds a range to the lease, and catches up with the last holder (L1); -EAGAIN if another mount is in the
 * way. With the fog away it succeeds (L3). The caller sets `asking` around it. May wait.
 */
MUST_CHECK int lock_lease_widen(struct fs *fs, const struct caller *caller, struct locked *file,
                                const struct lock_range *range, bool block);

/* The lease may be wider than the table. It shrinks once the records so far are confirmed (L2). */
void lock_lease_outdate(struct fs *fs, struct locked *file);

/* Whether the lease is to be made to fit the table now; and doing so, which may wait. */
bool lock_lease_is_ripe(struct fs *fs, const struct locked *file);
void lock_lease_refit(struct fs *fs, struct locked *file);
