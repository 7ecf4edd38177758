/*
 * A coded piece. Its bytes are cut into K equal shards, padded with zeros, and M more are worked out. No edge
 * holds the piece itself: each shard is a piece of its own, whose id follows that of the whole. No I/O.
 */
#pragma once

#include "edgefs/fog/coding/erasure.h"
#include "edgefs/net/label.h"
#include "edgefs/placement/dispersal.h"

struct stripe {
    struct dispersal dispersal;
    struct checksum checksums[ERASURE_MAX_SHARDS];
};

uint64_t stripe_shard_bytes(uint64_t whole_bytes, uint32_t data_shards);
struct id stripe_shard_id(struct id whole, uint32_t index);
struct id stripe_whole_id(struct id shard, uint32_t index);
uint32_t stripe_index_of(struct id whole, struct id shard);

/*
 * Turns the bytes of a piece into all of its shards, one after another, and fills in their checksums. The
 * stripe has its numbers of shards already.
 */
void stripe_cut(struct stripe *stripe, struct buffer *data);

/* What the label of a shard says. It borrows from the stripe. */
struct label_coding stripe_label(const struct stripe *stripe, uint32_t index, uint64_t whole_bytes,
                                 struct checksum whole);

/* The reverse: all but the holders. */
struct stripe stripe_of_label(const struct label_coding *coding);

/* In a message, where NULL stands for a replicated piece. The caller frees what it gets. */
void stripe_put(struct buffer *out, const struct stripe *stripe);
struct stripe *stripe_get(struct reader *in);
