/* Gets a range of a file from the fog, checks it, and keeps it in the cache. */
#pragma once

#include "edgefs/fs/view.h"

struct fetch {
    uint64_t offset;
    uint64_t window; /* how much to ask for; all of it is cached */
    uint8_t *out;    /* room for the first `size` bytes of that */
    size_t size;     /* lowered to what was got */
};

/*
 * Reloads the node. Returns 1 if the answer showed that others have changed the file, else 0; -EAGAIN if
 * nothing was got, and a read should start over. May wait.
 */
MUST_CHECK int fetch_range(struct fs *fs, const struct caller *caller, struct node *node,
                           struct fetch *fetch);
