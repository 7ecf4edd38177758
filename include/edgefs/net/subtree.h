/* What a client that is confined to a subtree may do, by path. A mount and its fog go by the same rules. */
#pragma once

#include "edgefs/net/record.h"

/* Where a path lies, for a subtree. The order matters. */
enum reach {
    REACH_OUTSIDE,
    REACH_ABOVE, /* on the way to it, as the root is */
    REACH_TOP,
    REACH_BELOW,
};

/* Both are as "cams/north", and empty for the root. */
enum reach subtree_reach(struct bytes subtree, struct bytes path);

/* The name that leads from `path`, which is above the subtree, towards it. */
struct bytes subtree_next_name(struct bytes subtree, struct bytes path);

/*
 * Whether a record may act where its trail, or its `from`, leads. Nothing but directories may be made on the
 * way to the subtree, and only the top of it may be removed again.
 */
bool subtree_admits(const struct record *record, enum reach reach);
