/*
 * Follows the catalog's changes by long polls, and finds a fog again when the link is down.
 *
 * News about something that is not cached is dropped. So an answer that is about to cache it must not be
 * overtaken by newer news: the feed holds its news back until the lookups in progress have ended.
 */
#pragma once

#include "edgefs/fs/fs.h"

/* The thread. Its argument is the fs; it ends when that stops. */
void *feed_run(void *argument);
