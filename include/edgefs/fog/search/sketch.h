/*
 * Keeps a synopsis of the catalog and the holdings, a step at a time. It only reads, and each step reads
 * little, so it never holds a commit up. One thread uses it.
 *
 * Invariants:
 *  K1. The synopsis covers every change through the tick `followed`, and the holdings through `held`.
 *  K2. A draft gets every change that is followed while it is being filled, so it covers them too.
 */
#pragma once

#include "edgefs/fog/catalog/catalog.h"
#include "edgefs/fog/search/synopsis.h"

/* All zeros is a sketch that has not begun. */
struct sketch {
    struct synopsis *synopsis; /* NULL until the first draft is done */
    struct synopsis *draft;
    uint64_t followed;
    int64_t drafted; /* the key of the last node in the draft */
    bool stale;      /* it may have what the catalog has no more */

    struct holdings *holdings;   /* may be NULL */
    uint64_t held, held_drafted; /* keys in those */
    uint64_t removals;

    /* What the steps have done to the synopsis. The caller clears these. */
    bool replaced;
    struct buffer change;
};

void sketch_free(struct sketch *sketch);

/* Adds some of the changes after `followed`. If those are forgotten, it drops the synopsis. */
MUST_CHECK int sketch_follow(struct sketch *sketch, struct txn *txn);

/* Adds some of the holdings after `held`. Returns whether the synopsis now has all that the edges do. */
bool sketch_follow_holdings(struct sketch *sketch);

/* Begins a draft if there is none, and adds some nodes to it. After the last it becomes the synopsis. */
MUST_CHECK int sketch_redraw(struct sketch *sketch, struct txn *txn, const struct overlay *overlay);
