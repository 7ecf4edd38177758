/*
 * Which edge should have which shard. It does no I/O.
 *
 * Invariants:
 *  E1. No two seats share a failure domain. New ones go to the partitions that have the fewest.
 *  E2. A shard stays where it is, unless its edge is down or draining, shares a domain with another shard's,
 *      or is too weak for the target while a better one is free.
 *  E3. All pieces of a block that have one K+M get one seating.
 *  E4. A shard for which there is no seat stays on the edges that have it.
 */
#pragma once

#include "edgefs/fog/care/remedy.h"
#include "edgefs/placement/dispersal.h"

struct seating {
    struct dispersal goal; /* each shard has one edge, or none */
    uint32_t taken_count;
    double loss;
    bool meets;  /* the target, and min_replicas */
    bool pinned; /* a shard has no seat, and lies on an edge that is draining */
};

/* Each new seat needs room for a shard of `from->bytes`. Advances `seed`. */
struct seating seating_make(const struct policy *policy, const struct dispersal *from,
                            const struct field *field, uint64_t *seed);

/* Whether too few of its shards are on edges that are up. */
bool seating_is_stranded(const struct dispersal *dispersal, const struct field *field);

/*
 * Like remedy_make(), for the coded parts of a block. `goals` gets, for each, the edges that are up and
 * should hold its shards. `rest` is the remedy of the replicated parts, and the result is that of the whole.
 */
struct remedy seating_prescribe(const struct policy *policy, const struct lodging *lodging,
                                struct dispersal *goals, struct remedy rest, const struct field *field,
                                uint64_t *seed);
