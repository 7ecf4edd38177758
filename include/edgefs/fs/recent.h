/*
 * Copies of the nodes that were last used. A call loads its node and the directories above it several times,
 * and each load from the view is a query of thirty columns.
 */
#pragma once

#include "edgefs/fs/view.h"

/* Starts with none, and from then on drops each copy whose row in fs->db changes. */
void recent_open(struct fs *fs);
void recent_close(struct fs *fs);

/* NULL if there is no copy. It is valid until the view is next used. */
const struct node *recent_find(const struct fs *fs, node_key key);

/* The node is just as its row has it. */
void recent_keep(struct fs *fs, const struct node *node);
