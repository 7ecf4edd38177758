/*
 * Who talks to whom, worked out from the member list alone.
 *
 * Fogs fill a grid in the order that they joined, `buddies + 1` to a row. A fog's row is its buddy pool and
 * its column its neighbours, so each fog is itself, a neighbour, a buddy, or a buddy's neighbour: two hops
 * at most. A newcomer adds a cell and moves nobody. Where a buddy is missing or has failed, the next fog
 * down its column stands in for it.
 */
#pragma once

#include "edgefs/base/memory.h"

#define OVERLAY_NOBODY SIZE_MAX

struct overlay {
    size_t count; /* of fogs */
    uint32_t buddies;
};

enum overlay_role {
    OVERLAY_STRANGER,
    OVERLAY_SELF,
    OVERLAY_NEIGHBOUR,
    OVERLAY_BUDDY, /* it speaks for its column */
};

size_t overlay_columns(const struct overlay *overlay);
size_t overlay_column_of(const struct overlay *overlay, size_t fog);

/* The `nth` choice of `self` for a buddy in a column, from 0; OVERLAY_NOBODY past the last. */
size_t overlay_candidate(const struct overlay *overlay, size_t self, size_t column, size_t nth);

/*
 * Fills in what each fog is to `self`. In every other column, the buddies are the first candidate that has
 * not `failed` and all before it, so that one which returns is noticed.
 */
void overlay_roles(const struct overlay *overlay, size_t self, const bool *failed, enum overlay_role *roles);
