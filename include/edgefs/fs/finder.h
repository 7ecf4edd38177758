/*
 * Searches through the mount, and the read-only tree /.search/QUERY/MATCH that shows them.
 * The nodes of that tree are not in the view; their keys have the top bit set.
 */
#pragma once

#include "edgefs/fs/lookup.h"

#define FINDER_NAME ".search"
#define FINDER_ROOT (UINT64_C(1) << 63)

/* Returns 0 to go on, or the error that ends the search. */
typedef int finder_visitor(void *context, struct bytes path);

/* Visits each match below a stream. -EHOSTUNREACH if the answer cannot be complete. May wait. */
MUST_CHECK int finder_search(struct fs *fs, const struct caller *caller, node_key below, struct bytes query,
                             bool streams, finder_visitor *visit, void *context);

bool finder_owns(node_key key);
bool finder_owns_name(node_key dir, struct bytes name);

/* As their namesakes in lookup.h. The first two may wait. */
MUST_CHECK int finder_lookup(struct fs *fs, const struct caller *caller, node_key dir, struct bytes name,
                             struct stat *attributes);
MUST_CHECK int finder_listing(struct fs *fs, const struct caller *caller, node_key dir);
MUST_CHECK int finder_entries(struct fs *fs, node_key dir, uint64_t cookie, lookup_visitor *visit,
                              void *context);
MUST_CHECK int finder_stat(struct fs *fs, node_key key, struct stat *attributes);
MUST_CHECK int finder_readlink(struct fs *fs, node_key key, struct buffer *target);

void finder_close(struct fs *fs);
