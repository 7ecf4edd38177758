/* Differential replication: which of some candidates get a piece's copies. See docs/placement.md. */
#pragma once

#include "edgefs/placement/edge_set.h"

/* The partition of the fog that chooses, which is the writer's. */
#define OWN_PARTITION 0

/* A place that is up, and could hold a copy. */
struct candidate {
    struct id id;
    uint64_t domain; /* equal for those that fail together */
    double reliability;
    uint64_t used_bytes, free_bytes;
    uint64_t partition; /* equal for the edges of one fog */
};

/* A partition to put a copy in, and which of its local quadrants to try first. */
struct stop {
    uint64_t partition;
    bool strong;
    double median_reliability, median_free_bytes;
};

struct copyset_source;

/* A piece to be placed. The edges that it names count only if they are among the candidates. */
struct demand {
    struct policy policy;
    uint64_t cost_bytes;      /* the room that a new copy needs */
    struct edge_set held;     /* these have a copy already */
    struct edge_set home;     /* these have the block's other pieces */
    struct id local;          /* the writer's own edge, or NO_ID */
    bool trims;               /* held copies that the policy does not need are left out */
    const struct stop *stops; /* none if there is only one partition */
    size_t stop_count;
    const struct copyset_source *copysets; /* may be NULL */
};

struct choice {
    struct edge_set edges; /* all that are to hold it, those that do already included */
    bool meets;            /* false: the target is out of reach, and this comes nearest */
    bool crowded;          /* it adds a copy to a partition that has one */
    bool in_copyset;       /* all that it adds to its first edges are members of one of their copysets */
    bool spared;           /* or else spares of it */
};

/* Near a median counts as on it. Else, of places that are much alike, one half would get all of a burst. */
bool choice_is_roomy(double free_bytes, double median_free_bytes);

/* How likely an edge is to be drawn, against others; never 0. */
double choice_weight(const struct candidate *edge);

/*
 * Advances `seed`; equal arguments give an equal choice. Below min_replicas it chooses nothing, and gives
 * -ENOSPC if room is what lacks, else -EHOSTDOWN.
 */
MUST_CHECK int choice_make(const struct demand *demand, const struct candidate *candidates, size_t count,
                           uint64_t *seed, struct choice *choice);
