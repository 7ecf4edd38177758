/* Reads a block's bytes from the edges. */
#pragma once

#include "edgefs/fog/catalog/extents.h"
#include "edgefs/fog/station.h"

/* A range of one version of a block. What lies between its extents is holes. */
struct content {
    struct node_state block;
    uint64_t tick;
    uint64_t through;       /* it covers what was asked for up to here, and perhaps more */
    struct extent *extents; /* whole ones, in order; `piece` is an index into `pieces` */
    size_t extent_count;
    struct wanted *pieces;
    size_t piece_count;
    struct buffer data;
};

#define AUTO_CONTENT AUTO(content_free) struct content

void content_free(struct content *content);

/*
 * Gets the range that an ASK_READ names, from any fog: at least a byte, unless it starts past the end.
 * -ENOENT if the block is gone, -EIO if it has no good copy.
 */
MUST_CHECK int content_fetch(struct station *station, const struct ask *range,
                             const struct whereabouts *reader, struct content *content, struct error *error);

/* The first half of that: fills an empty content, but for the data. */
MUST_CHECK int content_map(struct station *station, const struct ask *range, struct content *content,
                           struct error *error);

/* Answer ASK_READ and ASK_MAP. */
MUST_CHECK int content_answer(struct exchange *exchange);
MUST_CHECK int content_answer_map(struct exchange *exchange);
