/*
 * Lays the pieces of one block in the order in which they were written, as tiles in the trove. No other I/O.
 *
 * Invariants:
 *  M1. Each record counts once, however often and however joined it was sent.
 *  M2. The last whole-file overwrite wins whole. One that would have become a conflict copy, or was never
 *      finished, is left for a block of its own.
 *  M3. No append is laid over another, and each writer's keep their order.
 */
#pragma once

#include "edgefs/fog/recovery/trove.h"

struct tile {
    uint64_t start, length;
    struct id piece;
    uint64_t skip; /* how far into the piece it starts */
};

struct mosaic {
    struct db *trove;
    struct id block;
    uint64_t since; /* pieces of a lower age are not laid: the first tiles stand for them */

    uint64_t size;
    bool sparse;     /* gaps are holes that its writer left */
    bool unfinished; /* its end is missing */
    bool uncertain;  /* several writers appended, and some of that may be there twice */
};

/* Clears the tiles, and sees to M1 and M2. `has_file`: the catalog has content for the block. */
struct mosaic mosaic_begin(struct db *trove, struct id block, bool has_file);

/* Lays a tile over whatever is there. */
void mosaic_cover(struct mosaic *mosaic, const struct tile *tile);

/* Lays the pieces. */
void mosaic_lay(struct mosaic *mosaic);

/* The first tile that ends after `offset`; false if there is none. */
bool mosaic_next(const struct mosaic *mosaic, uint64_t offset, struct tile *tile);

#define EACH_TILE(tile, mosaic)                                                                              \
    for (struct tile tile = {0}; mosaic_next(mosaic, (tile).start + (tile).length, &(tile));)
