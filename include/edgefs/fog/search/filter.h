/*
 * A Bloom filter of 64-bit keys, on libbloom. Its size is a power of two, for only then do libbloom 1.6 and
 * 2.0 set the same bits, and only then can it be folded to a smaller size. It has no lock.
 */
#pragma once

#include "edgefs/base/codec.h"

/* A filter of order N has 2^N bits. */
#define FILTER_ORDER_LEAST 14 /* libbloom makes none for under 1,000 keys */
#define FILTER_ORDER_MOST 25

struct filter;

struct filter *filter_new(uint32_t order);
void filter_free(struct filter *filter); /* takes NULL */

/* Returns whether the filter changed. */
bool filter_add(struct filter *filter, uint64_t key);
bool filter_may_have(const struct filter *filter, uint64_t key);

uint32_t filter_order(const struct filter *filter);
size_t filter_bytes(const struct filter *filter);

/* About how many different keys it has, judging by its bits. It reads them all. */
double filter_count(const struct filter *filter);

/* The least order at which so many keys give no more than this share of false positives. */
uint32_t filter_order_for(double keys, double false_share);

/* The filter that the same keys would have made at an order that is no higher. */
struct filter *filter_fold(const struct filter *filter, uint32_t order);

/* filter_get() gives NULL, and fails the reader, for what is malformed or of another version. */
void filter_put(struct buffer *out, const struct filter *filter);
struct filter *filter_get(struct reader *in);

/* The bits in which two filters of one order differ. False, and cut short, if they take over `most_bytes`. */
bool filter_put_flips(struct buffer *out, const struct filter *from, const struct filter *to,
                      size_t most_bytes);
void filter_take_flips(struct reader *in, struct filter *filter);
