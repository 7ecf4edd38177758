/* The edges that hold one piece. */
#pragma once

#include "edgefs/base/codec.h"
#include "edgefs/base/policy.h"

/* Sorted by id, with no edge twice. */
struct edge_set {
    uint32_t count;
    struct id edges[POLICY_REPLICAS_MAX];
};

bool edge_set_has(const struct edge_set *set, struct id edge);
bool edge_set_covers(const struct edge_set *set, const struct edge_set *part);
bool edge_set_equal(const struct edge_set *a, const struct edge_set *b);

/* False if the set is full and lacks the edge. */
bool edge_set_add(struct edge_set *set, struct id edge);
void edge_set_remove(struct edge_set *set, struct id edge);

/* In a message. A malformed one fails the reader. */
void edge_set_put(struct buffer *out, const struct edge_set *set);
void edge_set_get(struct reader *in, struct edge_set *set);

/* The packed ids, one after another: equal sets give equal bytes. */
void edge_set_pack(struct buffer *out, const struct edge_set *set);
MUST_CHECK int edge_set_unpack(struct bytes packed, struct edge_set *set);

/* The order of a set, for qsort() and bsearch() over anything that starts with an id. */
int edge_id_compare(const void *a, const void *b);
