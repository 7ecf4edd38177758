/* Extended attributes: properties, policy, the read-only values and searches. All of these may wait. */
#pragma once

#include "edgefs/fs/fs.h"

#define XATTR_MAX_BYTES (64 * KIB)

/* Whether the name is in the one namespace that is kept. It needs no lock. */
bool xattrs_may_exist(const char *name);

/*
 * Both fill an empty `out`. A value that is over the caller's `room` is kept for a moment, so that its next
 * call gets that very value, and not one of another size.
 */
MUST_CHECK int xattrs_get(struct fs *fs, const struct caller *caller, node_key key, const char *name,
                          size_t room, struct buffer *out);
MUST_CHECK int xattrs_list(struct fs *fs, const struct caller *caller, node_key key, struct buffer *out);

/* `flags` are those of setxattr(). */
MUST_CHECK int xattrs_set(struct fs *fs, const struct caller *caller, node_key key, const char *name,
                          struct bytes value, int flags);
MUST_CHECK int xattrs_remove(struct fs *fs, const struct caller *caller, node_key key, const char *name);

void xattrs_close(struct fs *fs);
