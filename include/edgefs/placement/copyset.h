/*
 * Copysets: few fixed sets of edges for all blocks to lie on, so that edges which fail together seldom make
 * up a whole one. Fogs that know the same edges work out the same sets. See docs/placement.md.
 */
#pragma once

#include "edgefs/placement/choice.h"

#define SCATTER_MAX 64
#define COPYSET_SPARES 4

/* An edge that the cluster knows. One that is away keeps its seat, so that the others keep theirs. */
struct copyset_seat {
    struct candidate edge; /* its space does not matter */
    uint64_t seniority;    /* higher for those that joined later */
    bool usable;           /* it is up, and not draining */
};

struct copyset {
    struct edge_set members;
    struct id spares[COPYSET_SPARES]; /* tried in order, for a member that is full or fails; or NO_ID */
};

struct copysets;

/*
 * Sets that meet the policy, in which each edge has about `scatter` partners. There are none if `scatter` is
 * 0, or if there are at most `scatter` + 1 edges, as all would be partners anyway.
 */
struct copysets *copysets_make(const struct policy *policy, uint32_t scatter,
                               const struct copyset_seat *seats, size_t count);

/* Takes NULL. */
void copysets_free(struct copysets *copysets);

/* The sets that an edge is a member of; of very many, only the first. The caller frees them. */
struct copyset *copysets_of(const struct copysets *copysets, struct id edge, size_t *count);

/* Gives what copysets_of() would, for the cluster as it is now. All zeros: no copysets are in use. */
struct copyset_source {
    struct copyset *(*find)(void *context, const struct policy *policy, struct id edge, size_t *count);
    void *context;
};

/* How much a set is wanted for the sake of this member; 0 if the member cannot take a copy. */
struct copyset_scale {
    double (*weigh)(const void *context, struct id edge);
    const void *context;
};

/*
 * Of the sets with the most of `taken`, draws among those with the fewest members that cannot take a copy, in
 * proportion to the lightest of their other members. False if no edge of `taken` is in any set.
 */
bool copyset_draw(const struct copyset_source *source, const struct policy *policy,
                  const struct edge_set *taken, struct copyset_scale scale, uint64_t *seed,
                  struct copyset *drawn);
