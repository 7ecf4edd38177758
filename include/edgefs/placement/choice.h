/* Differential replication: which of some candidates get a piece's copies. See docs/placement.md. */
#pragma once

#include "edgefs/placement/edge_set.h"

/* A place that is up, and could hold a copy. */
struct candidate {
    struct id id;
    uint64_t domain; /* equal for those that fail together */
    double reliability;
    uint64_t used_bytes, free_bytes;
};

/* A piece to be placed. The edges that it names count only if they are among the candidates. */
struct demand {
    struct policy policy;
    uint64_t cost_bytes;  /* the room that a new copy needs */
    struct edge_set held; /* these have a copy already */
    struct edge_set home; /* these have the block's other pieces */
    struct id local;      /* the writer's own edge, or NO_ID */
    bool trims;           /* held copies that the policy does not need are left out */
};

struct choice {
    struct edge_set edges; /* all that are to hold it, those that do already included */
    bool meets;            /* false: the target is out of reach, and this comes nearest */
};

/*
 * Advances `seed`; equal arguments give an equal choice. Below min_replicas it chooses nothing, and gives
 * -ENOSPC if room is what lacks, else -EHOSTDOWN.
 */
MUST_CHECK int choice_make(const struct demand *demand, const struct candidate *candidates, size_t count,
                           uint64_t *seed, struct choice *choice);
