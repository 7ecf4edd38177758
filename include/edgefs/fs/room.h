/* Keeps the log and the cache within their limits, and within what their disk has. */
#pragma once

#include "edgefs/fs/fs.h"

/* A write has found less room than was thought. */
void room_note_full_disk(struct fs *fs);

/* Whether the spool and its disk can take this much more. */
bool room_is_left(struct fs *fs, uint64_t bytes);

/* Frees what it can of the spool. Returns 1 if there was anything to free, else 0. May wait. */
MUST_CHECK int room_make(struct fs *fs, uint64_t bytes);

/*
 * The last resort. What small deleted files leave between unsent records is no whole block, and cannot be
 * freed, so it is charged to the cache. Returns whether that makes room for this much.
 */
bool room_borrow(struct fs *fs, uint64_t bytes);

/* Evicts to make room for this much in the cache; false if there can be none. */
bool room_make_in_cache(struct fs *fs, uint64_t bytes);

/* The cache's size, less what the log has borrowed. */
uint64_t room_of_cache(const struct fs *fs);
