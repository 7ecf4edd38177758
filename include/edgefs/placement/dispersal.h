/* The chance that enough of the shards of coded data survive. See docs/coding.md. */
#pragma once

#include "edgefs/placement/choice.h"

/* Where the shards of a piece lie. A shard has one holder, but for one that is down or on its way out. */
struct dispersal {
    uint32_t data_shards; /* any this many give the data */
    uint32_t count;
    struct edge_set holders[POLICY_REPLICAS_MAX];
    uint64_t bytes; /* of data that lies so; 0 if that is not known */
};

/* A block's replicated pieces lie on the sets, and its coded ones on the dispersals. */
struct lodging {
    struct edge_set *sets;
    size_t set_count;
    struct dispersal *dispersals;
    size_t dispersal_count;
};

#define AUTO_LODGING AUTO(lodging_free) struct lodging

/* Frees both arrays. */
void lodging_free(struct lodging *lodging);

/* Every set in it, the shards' too. The caller frees them. */
struct edge_set *lodging_all_sets(const struct lodging *lodging, size_t *count);

/* For all of these `live` is sorted by id, and edges fail as in odds_of_loss(). */

/* The most reliable of the holders that are live; NULL if none is. Only that one counts. */
const struct candidate *dispersal_best(const struct edge_set *holders, const struct candidate *live,
                                       size_t live_count);

/* The exact chance that fewer than `data_shards` survive. */
double dispersal_loss(const struct dispersal *dispersal, const struct candidate *live, size_t live_count);

/* The fewest domains whose failure loses the data. It stands in for the number of copies. */
uint32_t dispersal_depth(const struct dispersal *dispersal, const struct candidate *live, size_t live_count);

/* The chance of losing any part. Over ODDS_EXACT_MAX_EDGES edges, that of a mixture is an upper bound. */
double lodging_loss(const struct lodging *lodging, const struct candidate *live, size_t live_count);

/* Whether it meets the target, and no fewer than min_replicas failures can lose any part. */
bool lodging_satisfies(const struct policy *policy, const struct lodging *lodging,
                       const struct candidate *live, size_t live_count);

/* The policy for its replicated pieces: the target is raised by what the coded ones use up of it. */
struct policy lodging_tighten(const struct policy *policy, const struct lodging *lodging,
                              const struct candidate *live, size_t live_count);
