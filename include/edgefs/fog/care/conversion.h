/*
 * The catalog's side of turning a block's replicas into shards, or back. Either way its bytes are written
 * afresh, in steps of a few pieces, which then take the place of the old ones.
 *
 * Invariants:
 *  X1. A new piece is swapped in only if all of its edges have fsynced it, its range still shows the very
 *      bytes that were read, the block's policy is the one that it was placed for, and the fence admits it.
 *      Otherwise it is garbage. A swap changes no content, version, time or age.
 *  X2. Before a new piece is sent, the table `attempts` says where to. So a crash leaks nothing.
 *  X3. What a crash left is given up only after its range has been read from the pieces that the catalog has.
 *      To a catalog a restore looks like a crash, and then those leftovers may be all that there is.
 */
#pragma once

#include "edgefs/fog/catalog/shards.h"
#include "edgefs/fog/coding/verdict.h"

#define CONVERSION_MAX_PIECES 64

/* Adjacent extents that become one piece. Its shards' ids follow its own. */
struct recast {
    uint64_t start;
    struct piece piece;
    struct checksum checksums[ERASURE_MAX_SHARDS];
    struct buffer source; /* by conversion_note_source(), of what was read */
    bool stored;
};

struct conversion {
    struct object block;
    struct buffer path;
    struct policy policy;
    uint32_t default_min_replicas;
    uint32_t data_shards; /* 0: to replicas */
    uint32_t edge_count;
    struct id edges[ERASURE_MAX_SHARDS]; /* in the order of the shards */
    struct recast recasts[CONVERSION_MAX_PIECES];
    size_t count;
    struct label label; /* what the new pieces have in common */
    size_t swapped;
};

void conversion_free(struct conversion *conversion);

/*
 * Plans a step for the block and policy that it has, from `*offset` on, and moves that past the step. It
 * takes at least one piece if there is any, and no more once it has `enough_bytes`. The caller adds ids.
 */
void conversion_plan(struct txn *txn, const struct verdict *verdict, uint64_t enough_bytes, uint64_t *offset,
                     struct conversion *conversion);

/* Adds the part of an extent that lies within the recast to `out`, and returns that part. */
struct extent conversion_note_source(struct buffer *out, const struct recast *recast, struct extent extent,
                                     struct id piece);

/* The shards' edges, as a stripe has them. */
struct dispersal conversion_dispersal(const struct conversion *conversion);

/* For catalog_write(), before and after the pieces are sent. The first fills in the label. */
void conversion_begin(struct txn *txn, void *context);
void conversion_swap(struct txn *txn, void *context);

/* A piece that was being sent in a crash. */
struct leftover {
    struct id piece;
    int64_t key;     /* of its block */
    struct id block; /* NO_ID if that is gone */
    uint64_t start, length;
};

/* Replaces it with the next; all zeros comes before the first. False after the last. */
bool conversion_next_leftover(struct txn *txn, struct leftover *leftover);

/* For catalog_write(): makes garbage of a `struct leftover`. */
void conversion_drop_leftover(struct txn *txn, void *context);
