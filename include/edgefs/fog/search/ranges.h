/*
 * The least and greatest value of each key, so that comparisons can rule a fog out. No I/O.
 *
 * Only the start of a value is kept, and only the first RANGES_MAX keys. Either loss turns a "no" into a
 * "maybe", and never the other way. Keys are hashes, and two that collide share a range.
 */
#pragma once

#include "edgefs/base/codec.h"
#include "edgefs/base/query.h"

#define RANGES_MAX 128
#define RANGE_BOUND_BYTES 16

struct range {
    uint32_t key;
    uint8_t low[RANGE_BOUND_BYTES], high[RANGE_BOUND_BYTES]; /* padded with zeros */
};

/* All zeros is empty. */
struct ranges {
    size_t count;
    struct range items[RANGES_MAX];
};

/* Returns whether anything changed. */
bool ranges_widen(struct ranges *ranges, uint32_t key, struct bytes value);

/* Whether a value of the key may be equal to the operand, or lie on that side of it, bytewise. */
bool ranges_may_fit(const struct ranges *ranges, uint32_t key, enum query_test test, struct bytes operand);

void ranges_put(struct buffer *out, const struct ranges *ranges);
void ranges_get(struct reader *in, struct ranges *ranges);
