/* The locks that this mount's processes hold on one file, by the rules of fcntl() and flock(). No I/O. */
#pragma once

#include "edgefs/net/ask.h"

struct handle;

struct lock {
    struct lock_range range;
    uint64_t owner;              /* the kernel's token for a process, or for an open file */
    const struct handle *handle; /* through which it was taken */
    uint32_t pid;
};

struct lock_table {
    struct lock *locks;
    size_t count;
};

/* Another owner's lock that is in the way, or NULL. */
const struct lock *lock_table_clash(const struct lock_table *table, const struct lock *lock);

/* Replaces what the owner holds in that range, and joins it with its like on either side. */
void lock_table_add(struct lock_table *table, const struct lock *lock);

/* Both return whether anything was held. */
bool lock_table_remove(struct lock_table *table, const struct lock *lock);
bool lock_table_remove_handle(struct lock_table *table, const struct handle *handle);

/* Adds all the ranges, as ASK_LOCK takes them. */
void lock_table_put(struct buffer *out, const struct lock_table *table);
