/*
 * Takes the fog's state of a node as the new base under its unsent records.
 *
 * An append is the one record that does harm when it is applied twice. So a state is not adopted while it
 * is in doubt which records it includes; the answer to their commit brings a newer one.
 */
#pragma once

#include "edgefs/fs/view.h"

/* `tick` is that of the news. Saves the node, and returns whether the view changed. */
bool adopt_state(struct fs *fs, struct node *node, const struct node_state *state, uint64_t tick);
