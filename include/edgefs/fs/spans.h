/*
 * Where a file's bytes lie in the spool. A range with no span is not cached, and must be fetched; a hole
 * that is known has a span.
 */
#pragma once

#include "edgefs/fs/fs.h"

/* A run of bytes in a segment, with one checksum. */
struct chunk {
    struct place place; /* segment 0 is a hole */
    uint64_t size;
    uint64_t check;
    uint64_t seq; /* the record that wrote it, or 0 if it was fetched */
};

struct span {
    uint64_t start, length;
    struct chunk chunk;
    uint64_t skip; /* how far into the chunk it starts */
};

/* What a chunk's `check` is, given the checksum of its bytes. */
uint64_t spans_check_of(struct checksum checksum);

/* The range must be free. */
void spans_add(struct fs *fs, node_key node, const struct span *span);

/* Frees a range, cutting the spans that reach into it. */
void spans_clear(struct fs *fs, node_key node, uint64_t start, uint64_t end);

/* Drops a node's spans in a segment that is gone. Segment 0 is none. */
void spans_drop_evicted(struct fs *fs, node_key node, uint64_t segment);

/* The first span that ends after `offset`; false if there is none. */
bool spans_next(struct fs *fs, node_key node, uint64_t offset, struct span *span);

/* Narrows a range to its first part that has no span; false if there is none. */
bool spans_find_gap(struct fs *fs, node_key node, uint64_t *start, uint64_t *end);

/* Copies part of a span, after checking its chunk. -ENODATA if that is gone or damaged. */
MUST_CHECK int spans_read(struct fs *fs, const struct span *span, uint64_t offset, size_t size, uint8_t *out);
