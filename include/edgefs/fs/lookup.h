/* Finds names and attributes: in the view if it is current, else at the fog. Those with a caller may wait. */
#pragma once

#include <sys/stat.h>
#include <sys/statvfs.h>

#include "edgefs/fs/view.h"

/* Loads a node, with fresh attributes if they are stale and the fog is there. */
MUST_CHECK int lookup_node(struct fs *fs, const struct caller *caller, node_key key, struct node *node);

/* -ENOENT also if the name is not cached and the fog is away. */
MUST_CHECK int lookup_name(struct fs *fs, const struct caller *caller, node_key dir, struct bytes name,
                           struct node *node);

/* Makes the view's listing of a directory whole, if the fog is there. */
MUST_CHECK int lookup_listing(struct fs *fs, const struct caller *caller, node_key dir);

/*
 * Returns false to stop. Unless `is_fresh`, only the type and the inode number can be trusted. `cookie` is
 * where to go on after this entry; it stays valid as others come and go.
 */
typedef bool lookup_visitor(void *context, struct bytes name, const struct stat *attributes, bool is_fresh,
                            uint64_t cookie);

/* "." and ".." have the first cookies of every listing. */
#define DOT_COOKIES 2

/* Visits those of the two that come after `cookie`, and returns whether to go on. */
bool lookup_visit_dots(struct stat dir, node_key parent, uint64_t cookie, lookup_visitor *visit,
                       void *context);

/* Visits the entries after `cookie`, "." and ".." first. */
MUST_CHECK int lookup_entries(struct fs *fs, node_key dir, uint64_t cookie, lookup_visitor *visit,
                              void *context);

/* For df. */
MUST_CHECK int lookup_space(struct fs *fs, const struct caller *caller, struct statvfs *space);

struct stat lookup_stat_of(const struct node *node);
