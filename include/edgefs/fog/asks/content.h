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

/* The second half: reads its pieces, and reports bad copies. -EIO if any has no good one. */
MUST_CHECK int content_load(struct station *station, uint64_t realm, const struct whereabouts *reader,
                            struct content *content, struct error *error);

/* At the owner: sets the extents, pieces and `through` of an empty content. Returns the pieces' size. */
uint64_t content_locate(struct txn *txn, const struct object *block, uint64_t offset, uint64_t length,
                        struct content *content);

void content_put_map(struct buffer *out, const struct node_state *block, const struct content *content);
MUST_CHECK int content_get_map(struct bytes map, struct content *content);

/* Adds its pieces to some news, and then its extents; or only the second. */
void content_tell(const struct content *content, struct buffer *items);
void content_tell_extents(const struct content *content, struct buffer *items);

/* Answer ASK_READ and ASK_MAP. */
MUST_CHECK int content_answer(struct exchange *exchange);
MUST_CHECK int content_answer_map(struct exchange *exchange);
