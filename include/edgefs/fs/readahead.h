/*
 * Fetches into the cache what a reader is about to want: the rest of a block that it reads in order, and the
 * next files of a stream that it reads whole, in the order of their names.
 *
 * It only ever saves time. Whatever it fails to get, the reader fetches itself, and hears why it cannot.
 */
#pragma once

#include "edgefs/fs/view.h"

/* These two are called without the lock. Set fs->stopping before the second. */
void readahead_start(struct fs *fs);
void readahead_stop(struct fs *fs);

/* A reader that goes in order has been given a file's bytes from `start` up to `end`. */
void readahead_note_read(struct fs *fs, const struct node *node, uint64_t start, uint64_t end);

/* A reader had to fetch something. Reading ahead is wasted on a stream that is cached. */
void readahead_note_miss(struct fs *fs, const struct node *node);

/* Whether this byte of a file may be on its way. `changed` is signalled when that is over. */
bool readahead_may_bring(const struct fs *fs, const struct node *node, uint64_t at);
