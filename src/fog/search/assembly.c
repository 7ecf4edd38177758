#include "edgefs/fog/search/assembly.h"

#include <errno.h>
#include <inttypes.h>

bool sighting_of_tag(const struct tag *tag, struct sighting *sighting, struct id *block)
{
    struct label label;

    if (label_get(tag->label, &label) < 0)
        return false;
    *block = label.block;
    *sighting = (struct sighting){.piece = tag->id,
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
        sighting->piece = stripe_whole_id(tag->id, label.coding.index);
        sighting->checksum = label.coding.checksum;
        sighting->size = label.coding.size;
        sighting->part.data_shards = label.coding.data_shards;
        sighting->part.count = label.coding.count;
        sighting->part.index = label.coding.index;
        sighting->part.checksum = tag->checksum;
    }
    return true;
}

void sighting_put(struct buffer *out, const struct sighting *sighting)
{
    put_id(out, sighting->piece);
    put_checksum(out, sighting->checksum);
    put_uint(out, sighting->size);
    put_uint(out, sighting->offset);
    put_id(out, sighting->catalog);
    put_uint(out, sighting->version);
    put_uint(out, sighting->run);
    put_uint(out, sighting->seq);
    put_uint(out, sighting->flags);
    put_uint(out, sighting->appended);
    put_uint(out, sighting->part.count);
    if (sighting->part.count == 0)
        return;
    put_uint(out, sighting->part.data_shards);
    put_uint(out, sighting->part.index);
    put_checksum(out, sighting->part.checksum);
}

void sighting_get(struct reader *in, struct sighting *sighting)
{
    sighting->piece = get_id(in);
    sighting->checksum = get_checksum(in);
    sighting->size = get_uint_upto(in, PIECE_MAX_BYTES);
    sighting->offset = get_uint_upto(in, FILE_MAX_BYTES);
    sighting->catalog = get_id(in);
    sighting->version = get_uint(in);
    sighting->run = get_uint(in);
    sighting->seq = get_uint(in);
    sighting->flags = get_uint32(in);
    sighting->appended = get_uint_upto(in, 1);
    sighting->part.count = (uint32_t)get_uint_upto(in, ERASURE_MAX_SHARDS);
    if (sighting->part.count == 0)
        return;
    sighting->part.data_shards = (uint32_t)get_uint_upto(in, sighting->part.count - 1);
    sighting->part.index = (uint32_t)get_uint_upto(in, sighting->part.count - 1);
    sighting->part.checksum = get_checksum(in);
    in->failed |= sighting->part.data_shards == 0;
}

void assembly_free(struct assembly *assembly)
{
    free(assembly->sightings);
    *assembly = (struct assembly){0};
}

int assembly_add(struct assembly *assembly, const struct sighting *sighting, struct error *error)
{
    if (assembly->count == ASSEMBLY_MAX_SIGHTINGS)
        return error_set(error, -E2BIG, "its pieces have more than %d copies", ASSEMBLY_MAX_SIGHTINGS);
    *PUSH(assembly->sightings, assembly->count) = *sighting;
    return 0;
}

static int compare_sightings(const void *a, const void *b)
{
    const struct sighting *left = a;
    const struct sighting *right = b;

    if (left->offset != right->offset)
        return left->offset < right->offset ? -1 : 1;
    return edge_id_compare(&left->piece, &right->piece);
}

size_t assembly_holders(const struct assembly *assembly, size_t at, struct edge_set *holders)
{
    const struct sighting *first = &assembly->sightings[at];
    uint32_t parts = 0;

    *holders = (struct edge_set){0};
    for (; at < assembly->count && id_equal(assembly->sightings[at].piece, first->piece); at++) {
        const struct sighting *sighting = &assembly->sightings[at];

        if (!id_is_set(sighting->edge))
            continue;
        edge_set_add(holders, sighting->edge);
        parts |= sighting->part.count ? UINT32_C(1) << sighting->part.index : 0;
    }
    if (first->part.count > 0 && (uint32_t)__builtin_popcount(parts) < first->part.data_shards)
        *holders = (struct edge_set){0};
    return at;
}

struct stripe *assembly_stripe(const struct assembly *assembly, size_t at)
{
    const struct sighting *first = &assembly->sightings[at];

    if (first->part.count == 0)
        return NULL;
    struct stripe *stripe = NEW(struct stripe);

    stripe->dispersal.data_shards = first->part.data_shards;
    stripe->dispersal.count = first->part.count;
    for (; at < assembly->count && id_equal(assembly->sightings[at].piece, first->piece); at++) {
        const struct sighting *sighting = &assembly->sightings[at];

        if (sighting->part.count != first->part.count || !id_is_set(sighting->edge))
            continue;
        stripe->checksums[sighting->part.index] = sighting->part.checksum;
        edge_set_add(&stripe->dispersal.holders[sighting->part.index], sighting->edge);
    }
    return stripe;
}

static bool is_same_record(const struct sighting *a, const struct sighting *b)
{
    return a->run == b->run && a->seq == b->seq && a->offset == b->offset && a->size == b->size &&
           checksum_equal(a->checksum, b->checksum);
}

/* A record that was sent twice has two pieces. The one with more holders stays. */
static void drop_repeats(struct assembly *assembly)
{
    struct sighting *sightings = assembly->sightings;
    struct edge_set holders;
    size_t kept = 0;
    size_t last = 0;
    uint32_t last_holders = 0;

    for (size_t at = 0, next; at < assembly->count; at = next) {
        next = assembly_holders(assembly, at, &holders);
        bool repeats = kept > 0 && is_same_record(&sightings[last], &sightings[at]);

        if (repeats && holders.count <= last_holders)
            continue;
        last = kept = repeats ? last : kept;
        last_holders = holders.count;
        while (at < next)
            sightings[kept++] = sightings[at++];
    }
    assembly->count = kept;
}

/* Whether the coded pieces from `first` on, of those that were made after it, have all of a piece's range. */
static bool is_recoded(const struct sighting *piece, const struct sighting *first, const struct sighting *end)
{
    uint64_t at = piece->offset;

    for (const struct sighting *coded = first; coded < end && coded->offset <= at; coded++) {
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
    AUTO_FREE struct sighting *coded = NULL;
    struct edge_set holders;
    size_t count = 0;
    size_t kept = 0;

    for (size_t at = 0, next; at < assembly->count; at = next) {
        next = assembly_holders(assembly, at, &holders);
        if (assembly->sightings[at].part.count > 0 && holders.count > 0)
            *PUSH(coded, count) = assembly->sightings[at];
    }
    if (!coded)
        return;
    for (size_t at = 0, first = 0; at < assembly->count; at++) {
        const struct sighting *piece = &assembly->sightings[at];

        while (first < count && coded[first].offset + coded[first].size <= piece->offset)
            first++;
        if (!is_recoded(piece, coded + first, coded + count))
            assembly->sightings[kept++] = *piece;
    }
    assembly->count = kept;
}

/* The owner made it of smaller ones, later than what follows it may have been written. */
static bool is_merged(const struct sighting *sighting)
{
    return sighting->run == sighting->piece.run && !(sighting->flags & ~(uint32_t)RECORD_SPARSE) &&
           !sighting->appended;
}

static bool was_written_after(const struct sighting *sighting, const struct sighting *other)
{
    return sighting->run == other->run ? sighting->seq > other->seq : sighting->version > other->version;
}

/* What the sightings so far say of their writers. */
struct authors {
    const struct sighting *latest, *appender;
    bool several, late;
};

static int check_author(struct authors *authors, const struct sighting *sighting, struct error *error)
{
    if (sighting->appended && authors->appender && authors->appender->run != sighting->run)
        return error_set(error, -ENODATA, "several writers appended to it, in an order that is unknown");
    if (authors->latest && !was_written_after(sighting, authors->latest))
        return error_set(error, -ENODATA, "the piece at byte %" PRIu64 " may be left from older content",
                         sighting->offset);
    if (authors->latest && sighting->flags & RECORD_REWRITE &&
        (authors->latest->run != sighting->run || !(authors->latest->flags & RECORD_REWRITE)))
        return error_set(error, -ENODATA, "it was overwritten, and older content lies before byte %" PRIu64,
                         sighting->offset);
    if (is_merged(sighting))
        return 0;
    authors->several |= authors->latest && authors->latest->run != sighting->run;
    authors->late |= (sighting->flags & RECORD_LATE) != 0;
    authors->appender = sighting->appended ? sighting : authors->appender;
    authors->latest = sighting;
    if (authors->several && authors->late)
        return error_set(error, -ENODATA, "a write that was made offline may have gone to a conflict copy");
    return 0;
}

static int check_place(const struct assembly *assembly, const struct sighting *sighting, struct error *error)
{
    if (!id_equal(sighting->catalog, assembly->sightings[0].catalog))
        return error_set(error, -ENODATA, "its pieces name different owners");
    if (sighting->offset > assembly->size)
        return error_set(error, -ENODATA, "there is a gap from byte %" PRIu64 " to byte %" PRIu64,
                         assembly->size, sighting->offset);
    if (sighting->offset < assembly->size)
        return error_set(error, -ENODATA, "writes overlap at byte %" PRIu64 ", and which counts is unknown",
                         sighting->offset);
    return 0;
}

int assembly_settle(struct assembly *assembly, struct error *error)
{
    struct authors authors = {0};
    struct edge_set holders;

    if (assembly->count == 0)
        return error_set(error, -ENODATA, "no piece of it was found");
    qsort(assembly->sightings, assembly->count, sizeof(*assembly->sightings), compare_sightings);
    drop_repeats(assembly);
    drop_recoded(assembly);
    assembly->size = 0;
    for (size_t at = 0; at < assembly->count;) {
        const struct sighting *sighting = &assembly->sightings[at];

        at = assembly_holders(assembly, at, &holders);
        TRY(check_place(assembly, sighting, error));
        TRY(check_author(&authors, sighting, error));
        if (holders.count == 0)
            return error_set(error, -ENODATA, "the edges with the piece at byte %" PRIu64 " are down",
                             sighting->offset);
        assembly->size += sighting->size;
    }
    return 0;
}
