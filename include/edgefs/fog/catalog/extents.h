/*
 * A block's map from byte ranges to pieces, and where the pieces lie. A piece that no extent uses any more
 * becomes garbage in the same transaction. These change `stored` and `layout`; the caller saves the block.
 */
#pragma once

#include "edgefs/fog/catalog/object.h"
#include "edgefs/placement/edge_set.h"

struct piece {
    struct id id;
    struct checksum checksum;
    uint64_t size;
    struct edge_set holders; /* none if it is coded: see shards.h */
};

struct extent {
    uint64_t start, length;
    int64_t piece; /* its key */
    uint64_t skip; /* how far into the piece it starts */
};

/* Puts a new piece at `start`. The range must be free. */
void extents_add(struct txn *txn, struct object *block, uint64_t start, const struct piece *piece);

/* Uses a piece that the catalog has once more. The range must be free. */
void extents_share(struct txn *txn, struct object *block, const struct extent *extent);

void extents_clear(struct txn *txn, struct object *block, uint64_t start, uint64_t end);

/* Gives an empty block the first `size` bytes of another, sharing the pieces. */
void extents_copy(struct txn *txn, const struct object *from, struct object *to, uint64_t size);

/* Hands a block's whole content, and its size, over to an empty one. */
void extents_move(struct txn *txn, struct object *from, struct object *to);

/* The same, but onto the end of any block. */
void extents_append(struct txn *txn, struct object *from, struct object *to);

/* The first extent that ends after `offset`; false if there is none. */
bool extents_next(struct txn *txn, int64_t block, uint64_t offset, struct extent *extent);

bool extents_load_piece(struct txn *txn, int64_t key, struct piece *piece);

/* Where the block's last bytes lie, and so its next should. */
struct edge_set extents_home(struct txn *txn, int64_t block);

/* The set that a key in a layout stands for. */
struct edge_set extents_load_holders(struct txn *txn, int64_t key);

/* The key of the piece with this id, or 0. */
int64_t extents_find_piece(struct txn *txn, struct id piece);

struct relocation {
    int64_t piece;
    struct edge_set holders;
};

/*
 * Gives pieces other holders, and discards the copies that are left out. It saves all blocks that use them.
 */
void extents_relocate(struct txn *txn, const struct relocation *moves, size_t count);

/* Whether the collector has yet to delete the piece from that edge. */
bool extents_is_discarded(struct txn *txn, struct id piece, struct id edge);

/*
 * Has the collector delete a piece from these edges, but for those that the catalog counts on for it. So a
 * commit that arrives twice does not undo itself.
 */
void extents_discard(struct txn *txn, struct id piece, const struct edge_set *edges);

/* The rest serves shards.c. Each returns the key of what it stores. */
int64_t extents_store_packed(struct txn *txn, struct bytes packed);
int64_t extents_store_holders(struct txn *txn, const struct edge_set *set);
int64_t extents_store_piece(struct txn *txn, const struct piece *piece, int64_t holders);
int64_t extents_add_on(struct txn *txn, struct object *block, uint64_t start, const struct piece *piece,
                       int64_t holders);
