#include "edgefs/fog/search/ranges.h"

#include <string.h>

static void cut(uint8_t bound[RANGE_BOUND_BYTES], struct bytes value)
{
    memset(bound, 0, RANGE_BOUND_BYTES);
    if (value.size)
        memcpy(bound, value.data, min_u64(value.size, RANGE_BOUND_BYTES));
}

static size_t place_of(const struct ranges *ranges, uint32_t key)
{
    size_t place = 0;

    while (place < ranges->count && ranges->items[place].key != key)
        place++;
    return place;
}

bool ranges_widen(struct ranges *ranges, uint32_t key, struct bytes value)
{
    size_t place = place_of(ranges, key);
    uint8_t bound[RANGE_BOUND_BYTES];

    if (place == RANGES_MAX)
        return false;
    struct range *range = &ranges->items[place];
    bool is_new = place == ranges->count;

    cut(bound, value);
    bool lower = is_new || memcmp(bound, range->low, sizeof(bound)) < 0;
    bool higher = is_new || memcmp(bound, range->high, sizeof(bound)) > 0;

    ranges->count += is_new;
    range->key = key;
    if (lower)
        memcpy(range->low, bound, sizeof(bound));
    if (higher)
        memcpy(range->high, bound, sizeof(bound));
    return lower || higher;
}

bool ranges_may_fit(const struct ranges *ranges, uint32_t key, enum query_test test, struct bytes operand)
{
    size_t place = place_of(ranges, key);
    uint8_t bound[RANGE_BOUND_BYTES];

    if (place == ranges->count)
        return ranges->count == RANGES_MAX;
    cut(bound, operand);
    bool some_below = memcmp(ranges->items[place].low, bound, sizeof(bound)) <= 0;
    bool some_above = memcmp(ranges->items[place].high, bound, sizeof(bound)) >= 0;

    if (test == QUERY_EQUAL)
        return some_below && some_above;
    return test == QUERY_LESS || test == QUERY_AT_MOST ? some_below : some_above;
}

static void put_bound(struct buffer *out, const uint8_t bound[RANGE_BOUND_BYTES])
{
    size_t size = RANGE_BOUND_BYTES;

    while (size > 0 && bound[size - 1] == 0)
        size--;
    put_bytes(out, bytes_at(bound, size));
}

void ranges_put(struct buffer *out, const struct ranges *ranges)
{
    put_uint(out, ranges->count);
    for (size_t i = 0; i < ranges->count; i++) {
        put_fixed32(out, ranges->items[i].key);
        put_bound(out, ranges->items[i].low);
        put_bound(out, ranges->items[i].high);
    }
}

void ranges_get(struct reader *in, struct ranges *ranges)
{
    *ranges = (struct ranges){.count = (size_t)get_uint_upto(in, RANGES_MAX)};
    for (size_t i = 0; i < ranges->count; i++) {
        ranges->items[i].key = get_fixed32(in);
        cut(ranges->items[i].low, get_bytes(in));
        cut(ranges->items[i].high, get_bytes(in));
    }
}
