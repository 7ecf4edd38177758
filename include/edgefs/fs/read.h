/* Reads a file from the spool and the cache, and fetches what they lack. */
#pragma once

#include "edgefs/fs/fs.h"

/* Replaces `out` with up to `size` bytes. -EIO if they are not cached and cannot be fetched. May wait. */
MUST_CHECK int read_file(struct fs *fs, const struct caller *caller, node_key key, uint64_t offset,
                         size_t size, struct buffer *out);
