/*
 * Follows the catalogs' changes by long polls, and finds a fog again when the link is down.
 *
 * News about something that is not cached is dropped. So an answer that is about to cache it must not be
 * overtaken by newer news: a feed holds its news back until the lookups in progress have ended.
 */
#pragma once

#include "edgefs/fs/fs.h"

/*
 * The thread of the root's feed, which also keeps the link. Its argument is the fs; it ends when that stops.
 */
void *feed_run(void *argument);

/* Notes that a realm is in use, so that it is followed. Returns whether the view of it can be trusted. */
bool feed_is_current(struct fs *fs, uint64_t realm);
