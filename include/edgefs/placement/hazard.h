/* How likely a real placement is to lose data, and where that risk lies. See docs/planning.md. */
#pragma once

#include "edgefs/base/policy.h"
#include "edgefs/placement/estimate.h"

/* An edge that is up. Domains fail independently; within one, an edge never outlives a more reliable one. */
struct hazard_edge {
    uint32_t domain; /* below the number of edges */
    double reliability;
};

/* Where some data lies, which is lost once fewer than `needed` of the edges are left. */
struct hazard_set {
    uint32_t needed; /* 1 for copies */
    uint32_t count;
    uint32_t edges[POLICY_REPLICAS_MAX]; /* indexes, ascending */
};

struct hazard {
    const struct hazard_edge *edges;
    size_t edge_count;
    const struct hazard_set *sets; /* none is lost already */
    size_t set_count;
};

/* Sorts the sets, drops those that repeat another, and returns how many are left. */
size_t hazard_keep_distinct(struct hazard_set *sets, size_t count);

#define HAZARD_NO_EDGE UINT32_MAX

/* The exact chance that a set is lost, when `dead`, unless that is HAZARD_NO_EDGE, is taken away first. */
double hazard_loss_of(const struct hazard_edge *edges, const struct hazard_set *set, uint32_t dead);

/* The chance that any set is lost, when each edge survives as its reliability says. */
struct estimate hazard_try_reliabilities(const struct hazard *hazard, uint32_t trials, uint64_t seed);

/*
 * The chance that any set is lost when some edges, drawn at random, die together: an estimate for each number
 * from 0 to all of them. The caller frees those.
 */
struct estimate *hazard_try_blows(const struct hazard *hazard, uint32_t trials, uint64_t seed);
