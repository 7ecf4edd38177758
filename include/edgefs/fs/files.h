/* The calls that open, change and close a node. The kernel has checked permissions. Most may wait. */
#pragma once

#include "edgefs/fs/view.h"

/* One open of a file or directory. */
struct handle {
    node_key key;
    bool writes;
    bool rewrites; /* it began by emptying the file */
    bool direct;   /* it goes round the page cache */
};

/* `flags` are those of open(). With `is_new` the node is not looked at, and it cannot fail. */
MUST_CHECK int files_open(struct fs *fs, const struct caller *caller, node_key key, int flags, bool is_new,
                          struct handle **handle);
void files_close(struct fs *fs, struct handle *handle);

/* An append ignores `offset`. If some of it was written, that is success, and `written` says how much. */
MUST_CHECK int files_write(struct fs *fs, const struct caller *caller, const struct handle *handle,
                           bool append, uint64_t offset, struct bytes data, size_t *written);

MUST_CHECK int files_truncate(struct fs *fs, const struct caller *caller, node_key key, uint64_t size);

/* `mode` is that of fallocate(). */
MUST_CHECK int files_allocate(struct fs *fs, const struct caller *caller, node_key key, int mode,
                              uint64_t offset, uint64_t length);

/* Submits a record that changes only this node: its attributes or properties. */
MUST_CHECK int files_change(struct fs *fs, const struct caller *caller, node_key key, struct record *record);

MUST_CHECK int files_sync(struct fs *fs, const struct caller *caller, node_key key);
