/*
 * What a block needs, given where its pieces lie and which edges are up. It does no I/O.
 *
 * Invariants:
 *  R1. While the edges stay as they are, remedies come to an end within a few rounds, even if the target is
 *      out of reach.
 *  R2. No remedy leaves a block short of its target and worse off than it was, unless max_replicas says so.
 *  R3. A copy on a draining edge goes only if the others meet the target without it, or are as many as
 *      before.
 *  R4. One spare copy is let be, as placement gives one to the writer's own edge.
 */
#pragma once

#include "edgefs/placement/copyset.h"

/* The edges at one moment. Both arrays are sorted by id. */
struct field {
    struct candidate *usable; /* they are up, and not draining */
    size_t usable_count;
    struct id *up;
    size_t up_count;
    struct copyset_source copysets;
};

/* The pieces of a block that lie on one set of edges. */
struct portion {
    struct edge_set holders;
    uint64_t bytes;
    struct edge_set goal; /* the result: the edges, of those that are up, that should hold them */
};

struct remedy {
    bool needed;      /* some portion is not at its goal */
    bool stranded;    /* some portion has no holder that is up */
    bool safe;        /* it meets its policy as it is */
    uint32_t urgency; /* lower comes first */
};

/* Fills in the goals. Advances `seed`; equal arguments give equal goals. */
struct remedy remedy_make(const struct policy *policy, struct portion *portions, size_t count,
                          const struct field *field, uint64_t *seed);

/* Of a block that is below its target, by its chance of loss. */
uint32_t remedy_urgency(double loss);

bool field_is_up(const struct field *field, struct id edge);

/* Those of the set that are up. */
struct edge_set field_filter(const struct field *field, const struct edge_set *set);
