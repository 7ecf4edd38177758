/*
 * Where in an index a query's terms can hold. No I/O.
 *
 * A value's spot is its rank (rank.h) followed by its bytes. So numbers sort as numbers, times as times and
 * the rest bytewise, each kind apart, and only equal values share a spot.
 */
#pragma once

#include "edgefs/base/query.h"

#define AUTO_SPANS AUTO(index_spans_free) struct index_spans

/* What an index is in the order of. */
enum index_order {
    INDEX_SPOTS,
    INDEX_NAMES,   /* RANK_OTHER and then the bytes, whatever they look like */
    INDEX_NUMBERS, /* ranks alone */
    INDEX_TIMES,
};

/* From `low` up to, but without, `high`. */
struct index_span {
    struct buffer low, high;
};

/* In order; none is empty, and none touches another. */
struct index_spans {
    struct index_span *items;
    size_t count;
};

/* Spans that cover every value for which all of `terms` hold. Those are bits, of terms that have one key. */
struct index_spans index_spans_of(const struct query *query, uint32_t terms, enum index_order order);
void index_spans_free(struct index_spans *spans);

/* Turns `prefix`, which starts with a kind, into the first string after all those that start with it. */
void index_pass_prefix(struct buffer *prefix);
