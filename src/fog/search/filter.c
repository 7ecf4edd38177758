/* The only file that touches libbloom, and its private `bf`. Bit N is bit N % 8 of byte N / 8. */
#include "edgefs/fog/search/filter.h"

#include <assert.h>
#include <bloom.h>
#include <math.h>
#include <string.h>

#define FILTER_VERSION 1
#define HASHES 10
#define BITS_PER_ENTRY 14 /* from which libbloom derives HASHES */

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "libbloom hashes in the machine's byte order");

struct filter {
    struct bloom bloom;
    uint32_t order;
};

struct filter *filter_new(uint32_t order)
{
    assert(order >= FILTER_ORDER_LEAST && order <= FILTER_ORDER_MOST);
    struct filter *filter = NEW(struct filter);
    int bits = 1 << order;
    int entries = bits / BITS_PER_ENTRY;

    /* libbloom takes no size, so this is the error rate from which it works out the one that we want. */
    if (bloom_init(&filter->bloom, entries, exp(-(bits + 0.5) / entries * M_LN2 * M_LN2)) != 0)
        abort();
    assert((uint64_t)filter->bloom.bits == (uint64_t)bits && filter->bloom.hashes == HASHES);
    filter->order = order;
    return filter;
}

void filter_free(struct filter *filter)
{
    if (filter)
        bloom_free(&filter->bloom);
    free(filter);
}

bool filter_add(struct filter *filter, uint64_t key)
{
    return bloom_add(&filter->bloom, &key, sizeof(key)) == 0;
}

bool filter_may_have(const struct filter *filter, uint64_t key)
{
    return bloom_check((struct bloom *)&filter->bloom, &key, sizeof(key)) != 0;
}

uint32_t filter_order(const struct filter *filter)
{
    return filter->order;
}

size_t filter_bytes(const struct filter *filter)
{
    return (size_t)1 << (filter->order - 3);
}

static uint64_t word_at(const struct filter *filter, size_t offset)
{
    uint64_t word;

    memcpy(&word, filter->bloom.bf + offset, sizeof(word));
    return word;
}

double filter_count(const struct filter *filter)
{
    double bits = ldexp(1, (int)filter->order);
    uint64_t set = 0;

    for (size_t i = 0; i < filter_bytes(filter); i += sizeof(uint64_t))
        set += (uint64_t)__builtin_popcountll(word_at(filter, i));
    return -bits / HASHES * log1p(-(double)set / (bits + 1));
}

uint32_t filter_order_for(double keys, double false_share)
{
    double bits = -keys * HASHES / log1p(-pow(false_share, 1.0 / HASHES));
    uint32_t order = FILTER_ORDER_LEAST;

    while (order < FILTER_ORDER_MOST && ldexp(1, (int)order) < bits)
        order++;
    return order;
}

struct filter *filter_fold(const struct filter *filter, uint32_t order)
{
    assert(order <= filter->order);
    struct filter *folded = filter_new(order);
    size_t mask = filter_bytes(folded) - 1;

    for (size_t i = 0; i < filter_bytes(filter); i += sizeof(uint64_t)) {
        uint64_t word = word_at(folded, i & mask) | word_at(filter, i);
        memcpy(folded->bloom.bf + (i & mask), &word, sizeof(word));
    }
    return folded;
}

void filter_put(struct buffer *out, const struct filter *filter)
{
    put_uint(out, FILTER_VERSION);
    put_uint(out, filter->order);
    put_uint(out, HASHES);
    buffer_add(out, bytes_at(filter->bloom.bf, filter_bytes(filter)));
}

struct filter *filter_get(struct reader *in)
{
    uint64_t version = get_uint(in);
    uint32_t order = (uint32_t)get_uint_upto(in, FILTER_ORDER_MOST);
    uint64_t hashes = get_uint(in);

    in->failed |= version != FILTER_VERSION || order < FILTER_ORDER_LEAST || hashes != HASHES;
    struct bytes bits = get_raw(in, ((size_t)1 << order) / 8);

    if (in->failed)
        return NULL;
    struct filter *filter = filter_new(order);

    memcpy(filter->bloom.bf, bits.data, bits.size);
    return filter;
}

/* Each bit is told by its distance from the one before, and a distance of 0 ends them. */
bool filter_put_flips(struct buffer *out, const struct filter *from, const struct filter *to,
                      size_t most_bytes)
{
    assert(from->order == to->order);
    size_t start = out->size;
    uint64_t passed = 0;

    for (size_t i = 0; i < filter_bytes(to); i += sizeof(uint64_t)) {
        for (uint64_t word = word_at(from, i) ^ word_at(to, i); word; word &= word - 1) {
            uint64_t through = (uint64_t)i * 8 + (uint64_t)__builtin_ctzll(word) + 1;
            put_uint(out, through - passed);
            passed = through;
        }
        if (out->size - start > most_bytes)
            return false;
    }
    put_uint(out, 0);
    return true;
}

void filter_take_flips(struct reader *in, struct filter *filter)
{
    uint64_t bits = UINT64_C(1) << filter->order;

    for (uint64_t passed = 0, distance; (distance = get_uint_upto(in, bits - passed)) != 0;) {
        passed += distance;
        filter->bloom.bf[(passed - 1) / 8] ^= (uint8_t)(1U << (passed - 1) % 8);
    }
}
