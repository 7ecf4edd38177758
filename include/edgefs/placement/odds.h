/* The chance of losing a block. */
#pragma once

#include "edgefs/placement/choice.h"

/* Over this many edges, odds_of_loss() gives an upper bound. */
#define ODDS_EXACT_MAX_EDGES 12

/* Whether this chance of loss meets a target. Rounding is forgiven: 0.9 and 0.9 meet 0.99. */
bool odds_meet(double loss, double reliability);

/*
 * The chance that, of some set, no edge survives. `live` is sorted by id; other edges count as lost.
 * Domains fail independently. Within one, an edge never outlives a more reliable edge.
 */
double odds_of_loss(const struct edge_set *sets, size_t set_count, const struct candidate *live,
                    size_t live_count);

/* Whether the sets meet the target together, and each has min_replicas live domains. */
bool odds_satisfy(const struct policy *policy, const struct edge_set *sets, size_t set_count,
                  const struct candidate *live, size_t live_count);
