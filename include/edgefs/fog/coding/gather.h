/*
 * Reads pieces that may be coded. Any thread may call.
 *
 * Invariants:
 *  G1. Only K shards of a piece are asked for at a time: its data shards, but for those whose edge is down,
 *      in doubt or overloaded, or has failed this read.
 *  G2. A shard gets at most two tries: a hurried one while another could stand in, and then a patient one.
 *  G3. Each shard is checked against its checksum, and so is the piece that they make.
 */
#pragma once

#include "edgefs/fog/coding/stripe.h"
#include "edgefs/fog/edges/relay.h"

/* An edge is overloaded if it has this many more calls under way than one that could stand in for it. */
#define GATHER_OVERLOAD_CALLS 3

/* Like relay_fetch(), but a piece that has a `stripe` is made from its shards, and `bad` is about those. */
MUST_CHECK int gather_pieces(const struct relay *relay, struct wanted *pieces, size_t count,
                             const struct whereabouts *reader, struct error *error);

/* Frees an array of pieces, and their stripes. */
void gather_free(struct wanted *pieces, size_t count);

/* The shards that G1 picks, as a mask, or 0 if there are too few. Lower costs come first. No I/O. */
#define GATHER_RULED_OUT UINT32_MAX
uint32_t gather_choose(const uint32_t *costs, uint32_t count, uint32_t need);

/* What it costs to ask this edge for a shard. */
uint32_t gather_cost(const struct contact *contact, bool is_parity, bool was_slow);
