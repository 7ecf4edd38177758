/* The data of one file in an answer, on its way into the cache. */
#pragma once

#include "edgefs/fs/link.h"
#include "edgefs/fs/spans.h"

/* Part of the file. What lies between two is a hole. */
struct haul_extent {
    uint64_t start;
    struct bytes data; /* borrowed from the answer */
};

struct haul {
    struct id id;
    uint64_t version, size; /* of the file that it is from */
    struct haul_extent *extents;
    size_t extent_count;

    /* What the cache has taken: all of the extents before `stored_end`, but for those that it had. */
    struct span *stored;
    size_t stored_count;
    uint64_t stored_end;
};

struct hauls {
    struct haul *all;
    size_t count;
};

#define AUTO_HAULS AUTO(hauls_free) struct hauls

void hauls_free(struct hauls *hauls);

/* Takes a haul for each node or entry in an answer. -EBADMSG if a piece is damaged. May wait. */
MUST_CHECK int hauls_unpack(struct fs *fs, const struct answer *answer, struct hauls *hauls);

/* Copies a range out of it. */
void haul_copy(const struct haul *haul, uint64_t offset, size_t size, uint8_t *out);

/*
 * Writes it to the cache, as far as there is room. The node `key`, if not 0, may have some already. May wait.
 */
void haul_store(struct fs *fs, node_key key, struct haul *haul);

/* Fills a node's gaps with what was stored, and with the holes from `start` up to `end`. */
void haul_keep(struct fs *fs, node_key key, const struct haul *haul, uint64_t start, uint64_t end);
