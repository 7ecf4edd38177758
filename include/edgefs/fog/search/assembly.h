/*
 * Puts a block together from the labels of its pieces, with no catalog. No I/O, and no lock.
 *
 * Invariants, of an assembly that is settled:
 *  A1. Its sightings lie end to end from offset 0, and each has a holder.
 *  A2. Each record counts once, and no sighting was left out but as a copy of another, or as coded since.
 *  A3. The sightings were written in the order in which they lie, so none is a remnant of older content.
 */
#pragma once

#include "edgefs/base/error.h"
#include "edgefs/fog/coding/stripe.h"
#include "edgefs/net/cargo.h"
#include "edgefs/placement/edge_set.h"

#define ASSEMBLY_MAX_SIGHTINGS 65536

#define AUTO_ASSEMBLY AUTO(assembly_free) struct assembly

/* One copy of a piece, with what its label says of its place. */
struct sighting {
    struct id piece;
    struct checksum checksum;
    uint64_t size, offset;
    struct id catalog;
    uint64_t version, run, seq;
    uint32_t flags;
    bool appended;
    struct id edge; /* NO_ID if that is down */

    /* If the piece is coded, all of the above is about the whole, of which the edge has just this part. */
    struct {
        uint32_t data_shards, count, index; /* 0 for a replica */
        struct checksum checksum;
    } part;
};

/* False if the label cannot be read. */
bool sighting_of_tag(const struct tag *tag, struct sighting *sighting, struct id *block);

/* Both leave the edge out. A malformed one fails the reader. */
void sighting_put(struct buffer *out, const struct sighting *sighting);
void sighting_get(struct reader *in, struct sighting *sighting);

/* All zeros is an empty one. */
struct assembly {
    struct sighting *sightings;
    size_t count;
    uint64_t size; /* once it is settled */
};

void assembly_free(struct assembly *assembly);

/* -E2BIG past the limit. */
MUST_CHECK int assembly_add(struct assembly *assembly, const struct sighting *sighting, struct error *error);

/* Orders the sightings, with copies side by side. -ENODATA, and why, unless they make the content certain. */
MUST_CHECK int assembly_settle(struct assembly *assembly, struct error *error);

/* Gives the edges that have the piece at `at`, none if too few to make it, and returns where the next is. */
size_t assembly_holders(const struct assembly *assembly, size_t at, struct edge_set *holders);

/* NULL unless the piece at `at` is coded. The caller frees it. */
struct stripe *assembly_stripe(const struct assembly *assembly, size_t at);
