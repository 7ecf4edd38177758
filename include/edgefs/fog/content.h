/* Reads a block's bytes from the edges. */
#pragma once

#include "edgefs/fog/extents.h"
#include "edgefs/fog/station.h"

/* A range of one version of a block. What lies between its extents is holes. */
struct content {
    struct object block;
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

/* Gets at least a byte, unless `offset` is past the end. -ENOENT if it is gone, -EIO if it has no good copy.
 */
MUST_CHECK int content_fetch(struct station *station, struct id block, uint64_t offset, uint64_t length,
                             const struct whereabouts *reader, struct content *content, struct error *error);

/* Answers ASK_READ. */
MUST_CHECK int content_answer(struct exchange *exchange);
