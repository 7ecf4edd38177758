/*
 * Which extents of a block to write afresh. No I/O.
 *
 * Invariants:
 *  P1. Small extents are joined only into a piece that is MERGE_GROWTH times the largest of them, so a byte
 *      is rewritten only a few times, however slowly its file grows.
 *  P2. Any other extent is rewritten only if at least half of its piece is dead, so that costs no more than
 *      it frees.
 */
#pragma once

#include "edgefs/fog/catalog/extents.h"

#define MERGE_SMALL_BYTES (256 * KIB)
#define MERGE_GROWTH 4
#define MERGE_DEAD_MIN_BYTES (4 * KIB)

/* Of one plan. */
#define MERGE_MAX_SHREDS 8192
#define MERGE_MAX_RUNS 64
#define MERGE_READ_MAX_BYTES (2 * PIECE_MAX_BYTES)

/* An extent, and what is known of its piece. */
struct shred {
    struct extent extent;
    struct id piece;
    uint64_t piece_bytes;
    uint64_t live_bytes; /* how much of the piece this block uses, in all */
};

/* Adjacent shreds that become one piece. */
struct merge_run {
    size_t first, count;
    uint64_t bytes;
};

struct merge_plan {
    struct merge_run runs[MERGE_MAX_RUNS];
    size_t count;
    size_t settled; /* this many shreds are dealt with; at least one, if there are any */
};

/* The shreds are in the order of their offsets. */
void merge_plan_make(const struct shred *shreds, size_t count, struct merge_plan *plan);

/*
 * Whether an earlier shred among the last few has the same piece, so that it is read once. Gives its index.
 */
bool merge_plan_find_twin(const struct shred *shreds, size_t first, size_t at, size_t *twin);
