#include "edgefs/fog/search/assembly.h"

#include <errno.h>
#include <inttypes.h>

bool shard_of_tag(const struct tag *tag, struct shard *shard, struct id *block)
{
    struct label label;

    if (label_get(tag->label, &label) < 0)
        return false;
    *block = label.block;
    *shard = (struct shard){.piece = tag->id,
                            .checksum = tag->checksum,
                            .size = tag->size,
                            .offset = label.offset,
                            .catalog = label.catalog,
                            .version = label.version,
                            .run = label.run,
                            .seq = label.seq,
                            .flags = label.flags,
                            .appended = label.appended};
    if (label.coding.count > 0) {
        shard->piece = stripe_whole_id(tag->id, label.coding.index);
        shard->checksum = label.coding.checksum;
        shard->size = label.coding.size;
        shard->part.data_shards = label.coding.data_shards;
        shard->part.count = label.coding.count;
        shard->part.index = label.coding.index;
        shard->part.checksum = tag->checksum;
    }
    return true;
}

void shard_put(struct buffer *out, const struct shard *shard)
{
    put_id(out, shard->piece);
    put_checksum(out, shard->checksum);
    put_uint(out, shard->size);
    put_uint(out, shard->offset);
    put_id(out, shard->catalog);
    put_uint(out, shard->version);
    put_uint(out, shard->run);
    put_uint(out, shard->seq);
    put_uint(out, shard->flags);
    put_uint(out, shard->appended);
    put_uint(out, shard->part.count);
    if (shard->part.count == 0)
        return;
    put_uint(out, shard->part.data_shards);
    put_uint(out, shard->part.index);
    put_checksum(out, shard->part.checksum);
}

void shard_get(struct reader *in, struct shard *shard)
{
    shard->piece = get_id(in);
    shard->checksum = get_checksum(in);
    shard->size = get_uint_upto(in, PIECE_MAX_BYTES);
    shard->offset = get_uint_upto(in, FILE_MAX_BYTES);
    shard->catalog = get_id(in);
    shard->version = get_uint(in);
    shard->run = get_uint(in);
    shard->seq = get_uint(in);
    shard->flags = get_uint32(in);
    shard->appended = get_uint_upto(in, 1);
    shard->part.count = (uint32_t)get_uint_upto(in, ERASURE_MAX_SHARDS);
    if (shard->part.count == 0)
        return;
    shard->part.data_shards = (uint32_t)get_uint_upto(in, shard->part.count - 1);
    shard->part.index = (uint32_t)get_uint_upto(in, shard->part.count - 1);
    shard->part.checksum = get_checksum(in);
    in->failed |= shard->part.data_shards == 0;
}

void assembly_free(struct assembly *assembly)
{
    free(assembly->shards);
    *assembly = (struct assembly){0};
}

int assembly_add(struct assembly *assembly, const struct shard *shard, struct error *error)
{
    if (assembly->count == ASSEMBLY_MAX_SHARDS)
        return error_set(error, -E2BIG, "its pieces have more than %d copies", ASSEMBLY_MAX_SHARDS);
    *PUSH(assembly->shards, assembly->count) = *shard;
    return 0;
}

static int compare_shards(const void *a, const void *b)
{
    const struct shard *left = a;
    const struct shard *right = b;

    if (left->offset != right->offset)
        return left->offset < right->offset ? -1 : 1;
    return edge_id_compare(&left->piece, &right->piece);
}

size_t assembly_holders(const struct assembly *assembly, size_t at, struct edge_set *holders)
{
    const struct shard *first = &assembly->shards[at];
    uint32_t parts = 0;

    *holders = (struct edge_set){0};
    for (; at < assembly->count && id_equal(assembly->shards[at].piece, first->piece); at++) {
        const struct shard *shard = &assembly->shards[at];

        if (!id_is_set(shard->edge))
            continue;
        edge_set_add(holders, shard->edge);
        parts |= shard->part.count ? UINT32_C(1) << shard->part.index : 0;
    }
    if (first->part.count > 0 && (uint32_t)__builtin_popcount(parts) < first->part.data_shards)
        *holders = (struct edge_set){0};
    return at;
}

struct stripe *assembly_stripe(const struct assembly *assembly, size_t at)
{
    const struct shard *first = &assembly->shards[at];

    if (first->part.count == 0)
        return NULL;
    struct stripe *stripe = NEW(struct stripe);

    stripe->dispersal.data_shards = first->part.data_shards;
    stripe->dispersal.count = first->part.count;
    for (; at < assembly->count && id_equal(assembly->shards[at].piece, first->piece); at++) {
        const struct shard *shard = &assembly->shards[at];

        if (shard->part.count != first->part.count || !id_is_set(shard->edge))
            continue;
        stripe->checksums[shard->part.index] = shard->part.checksum;
        edge_set_add(&stripe->dispersal.holders[shard->part.index], shard->edge);
    }
    return stripe;
}

static bool is_same_record(const struct shard *a, const struct shard *b)
{
    return a->run == b->run && a->seq == b->seq && a->offset == b->offset && a->size == b->size &&
           checksum_equal(a->checksum, b->checksum);
}

/* A record that was sent twice has two pieces. The one with more holders stays. */
static void drop_repeats(struct assembly *assembly)
{
    struct shard *shards = assembly->shards;
    struct edge_set holders;
    size_t kept = 0;
    size_t last = 0;
    uint32_t last_holders = 0;

    for (size_t at = 0, next; at < assembly->count; at = next) {
        next = assembly_holders(assembly, at, &holders);
        bool repeats = kept > 0 && is_same_record(&shards[last], &shards[at]);

        if (repeats && holders.count <= last_holders)
            continue;
        last = kept = repeats ? last : kept;
        last_holders = holders.count;
        while (at < next)
            shards[kept++] = shards[at++];
    }
    assembly->count = kept;
}

/* Whether the coded pieces from `first` on, of those that were made after it, have all of a piece's range. */
static bool is_recoded(const struct shard *piece, const struct shard *first, const struct shard *end)
{
    uint64_t at = piece->offset;

    for (const struct shard *coded = first; coded < end && coded->offset <= at; coded++) {
        if (coded->version > piece->version)
            at = max_u64(at, coded->offset + coded->size);
        if (at >= piece->offset + piece->size)
            return true;
    }
    return false;
}

/* The owner may have gone away between coding a block and deleting the pieces that it had before. */
static void drop_recoded(struct assembly *assembly)
{
    AUTO_FREE struct shard *coded = NULL;
    struct edge_set holders;
    size_t count = 0;
    size_t kept = 0;

    for (size_t at = 0, next; at < assembly->count; at = next) {
        next = assembly_holders(assembly, at, &holders);
        if (assembly->shards[at].part.count > 0 && holders.count > 0)
            *PUSH(coded, count) = assembly->shards[at];
    }
    if (!coded)
        return;
    for (size_t at = 0, first = 0; at < assembly->count; at++) {
        const struct shard *piece = &assembly->shards[at];

        while (first < count && coded[first].offset + coded[first].size <= piece->offset)
            first++;
        if (!is_recoded(piece, coded + first, coded + count))
            assembly->shards[kept++] = *piece;
    }
    assembly->count = kept;
}

/* The owner made it of smaller ones, later than what follows it may have been written. */
static bool is_merged(const struct shard *shard)
{
    return shard->run == shard->piece.run && !(shard->flags & ~(uint32_t)RECORD_SPARSE) && !shard->appended;
}

static bool was_written_after(const struct shard *shard, const struct shard *other)
{
    return shard->run == other->run ? shard->seq > other->seq : shard->version > other->version;
}

/* What the shards so far say of their writers. */
struct authors {
    const struct shard *latest, *appender;
    bool several, late;
};

static int check_author(struct authors *authors, const struct shard *shard, struct error *error)
{
    if (shard->appended && authors->appender && authors->appender->run != shard->run)
        return error_set(error, -ENODATA, "several writers appended to it, in an order that is unknown");
    if (authors->latest && !was_written_after(shard, authors->latest))
        return error_set(error, -ENODATA, "the piece at byte %" PRIu64 " may be left from older content",
                         shard->offset);
    if (authors->latest && shard->flags & RECORD_REWRITE &&
        (authors->latest->run != shard->run || !(authors->latest->flags & RECORD_REWRITE)))
        return error_set(error, -ENODATA, "it was overwritten, and older content lies before byte %" PRIu64,
                         shard->offset);
    if (is_merged(shard))
        return 0;
    authors->several |= authors->latest && authors->latest->run != shard->run;
    authors->late |= (shard->flags & RECORD_LATE) != 0;
    authors->appender = shard->appended ? shard : authors->appender;
    authors->latest = shard;
    if (authors->several && authors->late)
        return error_set(error, -ENODATA, "a write that was made offline may have gone to a conflict copy");
    return 0;
}

static int check_place(const struct assembly *assembly, const struct shard *shard, struct error *error)
{
    if (!id_equal(shard->catalog, assembly->shards[0].catalog))
        return error_set(error, -ENODATA, "its pieces name different owners");
    if (shard->offset > assembly->size)
        return error_set(error, -ENODATA, "there is a gap from byte %" PRIu64 " to byte %" PRIu64,
                         assembly->size, shard->offset);
    if (shard->offset < assembly->size)
        return error_set(error, -ENODATA, "writes overlap at byte %" PRIu64 ", and which counts is unknown",
                         shard->offset);
    return 0;
}

int assembly_settle(struct assembly *assembly, struct error *error)
{
    struct authors authors = {0};
    struct edge_set holders;

    if (assembly->count == 0)
        return error_set(error, -ENODATA, "no piece of it was found");
    qsort(assembly->shards, assembly->count, sizeof(*assembly->shards), compare_shards);
    drop_repeats(assembly);
    drop_recoded(assembly);
    assembly->size = 0;
    for (size_t at = 0; at < assembly->count;) {
        const struct shard *shard = &assembly->shards[at];

        at = assembly_holders(assembly, at, &holders);
        TRY(check_place(assembly, shard, error));
        TRY(check_author(&authors, shard, error));
        if (holders.count == 0)
            return error_set(error, -ENODATA, "the edges with the piece at byte %" PRIu64 " are down",
                             shard->offset);
        assembly->size += shard->size;
    }
    return 0;
}
