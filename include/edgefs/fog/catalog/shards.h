/*
 * Coded pieces in the catalog.
 *
 * Invariants:
 *  S1. Each shard is a row of `pieces`, with its own holders, so audits, fsck and the collector treat it like
 *      any other. No extent uses it; the table `shards` ties it to its whole, with which it comes and goes.
 *  S2. The holders of the whole name no edge. They are the numbers of shards, and the key of each shard's
 *      holders. So blocks whose shards lie alike share a layout, and a tally.
 */
#pragma once

#include "edgefs/fog/catalog/extents.h"
#include "edgefs/fog/coding/stripe.h"

/* As extents_add(), for a coded piece. Its `holders` are ignored; a shard that is lost has none. */
void shards_add(struct txn *txn, struct object *block, uint64_t start, const struct piece *whole,
                const struct stripe *stripe);

/* NULL unless the piece with this key is coded. The caller frees it. */
struct stripe *shards_load(struct txn *txn, int64_t whole);

/* The key of a piece's shard; 0 if it has no such. */
int64_t shards_key(struct txn *txn, int64_t whole, uint32_t index);

/* The key of the piece that extents know this one by: that of its whole if it is a shard, else its own. */
int64_t shards_whole_of(struct txn *txn, int64_t piece);

/* False if the key in a layout stands for replicas. */
bool shards_load_dispersal(struct txn *txn, int64_t holders, struct dispersal *dispersal);

/* Where the pieces of a layout lie. The caller frees it. */
struct lodging shards_lodging(struct txn *txn, struct bytes layout);

/* The same for a block, with the bytes of each dispersal. */
struct lodging shards_weigh(struct txn *txn, const struct object *block);

/* For extents.c: keeps S2 after a piece has got other holders. Returns shards_whole_of(). */
int64_t shards_note_move(struct txn *txn, int64_t piece);
