#include "edgefs/fog/coding/stripe.h"

#include <string.h>

uint64_t stripe_shard_bytes(uint64_t whole_bytes, uint32_t data_shards)
{
    return (whole_bytes + data_shards - 1) / data_shards;
}

struct id stripe_shard_id(struct id whole, uint32_t index)
{
    return (struct id){whole.run, whole.serial + 1 + index};
}

struct id stripe_whole_id(struct id shard, uint32_t index)
{
    return (struct id){shard.run, shard.serial - 1 - index};
}

uint32_t stripe_index_of(struct id whole, struct id shard)
{
    return (uint32_t)(shard.serial - 1 - whole.serial);
}

void stripe_cut(struct stripe *stripe, struct buffer *data)
{
    struct erasure code = {stripe->dispersal.data_shards, stripe->dispersal.count,
                           (size_t)stripe_shard_bytes(data->size, stripe->dispersal.data_shards)};
    size_t padding = code.data_shards * code.size - data->size;
    uint32_t known = erasure_first(code.data_shards);

    memset(buffer_extend(data, code.count * code.size - data->size), 0, padding);
    for (uint32_t i = 0; i < code.count; i++)
        code.shards[i] = data->data + i * code.size;
    erasure_solve(&code, known, erasure_first(code.count) & ~known);
    for (uint32_t i = 0; i < code.count; i++)
        stripe->checksums[i] = checksum_of(bytes_at(code.shards[i], code.size));
}

struct label_coding stripe_label(const struct stripe *stripe, uint32_t index, uint64_t whole_bytes,
                                 struct checksum whole)
{
    return (struct label_coding){
        .data_shards = stripe->dispersal.data_shards,
        .count = stripe->dispersal.count,
        .index = index,
        .size = whole_bytes,
        .checksum = whole,
        .checksums = bytes_at(stripe->checksums, stripe->dispersal.count * sizeof(*stripe->checksums)),
    };
}

struct stripe stripe_of_label(const struct label_coding *coding)
{
    struct stripe stripe = {{coding->data_shards, coding->count}};
    struct reader in = {coding->checksums};

    for (uint32_t i = 0; i < coding->count; i++)
        stripe.checksums[i] = get_checksum(&in);
    return stripe;
}

void stripe_put(struct buffer *out, const struct stripe *stripe)
{
    put_uint(out, stripe ? stripe->dispersal.count : 0);
    if (!stripe)
        return;
    put_uint(out, stripe->dispersal.data_shards);
    for (uint32_t i = 0; i < stripe->dispersal.count; i++) {
        put_checksum(out, stripe->checksums[i]);
        edge_set_put(out, &stripe->dispersal.holders[i]);
    }
}

struct stripe *stripe_get(struct reader *in)
{
    uint32_t count = (uint32_t)get_uint_upto(in, ERASURE_MAX_SHARDS);

    if (count == 0)
        return NULL;
    struct stripe *stripe = NEW(struct stripe);

    stripe->dispersal.count = count;
    stripe->dispersal.data_shards = (uint32_t)get_uint_upto(in, count - 1);
    in->failed |= stripe->dispersal.data_shards == 0;
    for (uint32_t i = 0; i < count; i++) {
        stripe->checksums[i] = get_checksum(in);
        edge_set_get(in, &stripe->dispersal.holders[i]);
    }
    return stripe;
}
