/* Gets a range of a file from the fog, checks it, and keeps it in the cache. */
#pragma once

#include "edgefs/fs/view.h"

struct fetch {
    uint64_t offset;
    uint64_t window; /* how much to ask for; all of it is cached */
    uint8_t *out;    /* room for the first `size` bytes of that; NULL if they are only to be cached */
    size_t size;     /* lowered to what was got */

    /* Optional. Called once an answer is in, with how far it reaches, and before it is checked and cached. */
    void (*answered)(void *context, uint64_t through);
    void *context;
};

/*
 * Reloads the node. Returns 1 if the answer showed that others have changed the file, else 0; -EAGAIN if
 * nothing was got, and a read should start over. May wait.
 */
MUST_CHECK int fetch_range(struct fs *fs, const struct caller *caller, struct node *node,
                           struct fetch *fetch);

/* Some entries of a directory, with the data of the small files among them. */
struct sequel {
    node_key dir;
    struct bytes after;
    uint32_t entries;
    uint64_t bytes;
    struct buffer first, last; /* the names that came, if any did */
};

#define AUTO_SEQUEL AUTO(fetch_sequel_free) struct sequel

void fetch_sequel_free(struct sequel *sequel);

/* Brings them into the view and the cache. May wait. */
MUST_CHECK int fetch_sequel(struct fs *fs, struct sequel *sequel);
