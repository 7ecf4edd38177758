/*
 * A choice in the making: which edges may still be taken, and when there are enough.
 *
 * 1. No two taken edges share a domain, and there are at most max_replicas.
 * 2. The goal is the target or, if no choice meets that, the least chance of loss that any choice gives.
 * 3. An edge can be taken only if the best of the others can still complete the goal. So the goal is always
 *    reached, whatever order the edges are tried in, and that order is free to serve other aims.
 * 4. A partition gets a second copy only if the goal cannot be completed in partitions that have none.
 */
#pragma once

#include "edgefs/placement/choice.h"

struct chooser_option {
    const struct candidate *edge;
    double weight; /* the caller's, for its draws */
};

struct chooser {
    const struct policy *policy;
    struct chooser_option *options; /* those that can hold a copy, the most reliable first */
    size_t option_count;
    double least_loss;
    const struct candidate *taken[POLICY_REPLICAS_MAX];
    uint32_t count;
    bool apart; /* no partition may get another copy */
};

#define AUTO_CHOOSER AUTO(chooser_close) struct chooser

/* Borrows its arguments, and takes no edge yet. It fails as choice_make() does; close it even then. */
MUST_CHECK int chooser_open(struct chooser *chooser, const struct demand *demand,
                            const struct candidate *candidates, size_t count);
void chooser_close(struct chooser *chooser);

/* Invariant 3. */
bool chooser_can_take(const struct chooser *chooser, const struct candidate *edge);

/* Takes the edge, unless that would break invariant 1 or 4. */
bool chooser_add(struct chooser *chooser, const struct candidate *edge);

/* Fills up to max_replicas with the most reliable edges that can be added. */
void chooser_add_the_best(struct chooser *chooser);

/* Sets `apart`, for invariant 4. */
void chooser_keep_apart_if_possible(struct chooser *chooser);

/* Whether the taken edges reach the goal, and min_replicas. */
bool chooser_is_done(const struct chooser *chooser);

/*
 * Drops taken[at] if it is done without that. The last copy outside of one partition stays: that is what can
 * be read while the partition's fog is away.
 */
void chooser_drop_if_needless(struct chooser *chooser, uint32_t at);

/* These describe the taken edges. */
struct edge_set chooser_edges(const struct chooser *chooser);
double chooser_loss(const struct chooser *chooser);
bool chooser_has_partition(const struct chooser *chooser, uint64_t partition);
uint32_t chooser_count_partitions(const struct chooser *chooser, uint32_t count); /* of the first `count` */
