/* Takes the spool and the view to the disk in time, and keeps both within their limits. */
#pragma once

#include "edgefs/fs/fs.h"

/* The thread. Its argument is the fs; it ends when that stops. */
void *upkeep_run(void *argument);

/* A record was logged. */
void upkeep_note_record(struct fs *fs, const struct frame *frame);

/* The view changed. What a user asked for is `precious`, and is saved soon; the rest can be heard again. */
void upkeep_note_news(struct fs *fs, bool precious);

/* A write has found less room than was thought. */
void upkeep_note_full_disk(struct fs *fs);

/* Whether the spool and its disk can take this much more. */
bool upkeep_has_room(struct fs *fs, uint64_t bytes);

/* Frees what it can of the spool. Returns 1 if there was anything to free, else 0. May wait. */
MUST_CHECK int upkeep_make_room(struct fs *fs, uint64_t bytes);

/*
 * The last resort. What small deleted files leave between unsent records is no whole block, and cannot be
 * freed, so it is charged to the cache. Returns whether that makes room for this much.
 */
bool upkeep_borrow_room(struct fs *fs, uint64_t bytes);

/* Evicts to make room for this much in the cache; false if there can be none. */
bool upkeep_can_cache(struct fs *fs, uint64_t bytes);

/* Syncs the spool, saves the view, and lets go of what is no longer needed. May wait. */
MUST_CHECK int upkeep_checkpoint(struct fs *fs);
