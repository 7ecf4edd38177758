/*
 * Whether a block should be coded or replicated, on which edges, and why not. It does no I/O.
 *
 * Invariants:
 *  V1. Data is coded only onto K+M edges in distinct domains, which meet its target and its min_replicas.
 *  V2. Coded data goes back to replicas if its stream no longer asks for that code, or if no move of shards
 *      can meet its policy or empty a draining edge. But not onto replicas that miss the target and are
 *      worse.
 */
#pragma once

#include "edgefs/fog/coding/seating.h"

/* Of data in a block; holes do not count. */
#define CODING_MIN_BYTES MIB

enum obstacle {
    OBSTACLE_NONE,
    OBSTACLE_NOT_ASKED,
    OBSTACLE_SMALL,
    OBSTACLE_UNSETTLED,
    OBSTACLE_UNREACHABLE,
    OBSTACLE_ALONE,

    /* These take an operator. */
    OBSTACLE_MIN_REPLICAS,
    OBSTACLE_DOMAINS,
    OBSTACLE_ROOM,
    OBSTACLE_TARGET,
};

struct verdict {
    enum {
        VERDICT_KEEP,
        VERDICT_TO_SHARDS,   /* all that does not have the stream's code */
        VERDICT_TO_REPLICAS, /* all that is coded */
    } action;
    struct seating seating;   /* the best for the stream's code */
    struct edge_set replicas; /* for VERDICT_TO_REPLICAS */
    enum obstacle obstacle;   /* to coding what is not coded as its stream says */
    uint32_t domain_count;    /* of the edges that are usable; at most K+M */
};

/* A block. Its dispersals have their bytes. */
struct defendant {
    const struct policy *policy;
    const struct lodging *lodging;
    uint64_t bytes;
    bool settled;
    bool alone; /* a copy of its catalog that is out of reach counts on its pieces as they are */
};

/* Advances `seed`. */
struct verdict verdict_make(const struct defendant *block, const struct field *field, uint64_t *seed);

bool verdict_has_code(const struct policy *policy, const struct dispersal *dispersal);

/* How many of its dispersals have the stream's code. */
size_t verdict_count_own(const struct policy *policy, const struct lodging *lodging);

/* Whether it has no replicas, and no other code than the stream's. */
bool verdict_is_done(const struct policy *policy, const struct lodging *lodging);

/* Adds the obstacle, in words. */
void verdict_add_reason(struct buffer *out, const struct verdict *verdict, const struct policy *policy);
