/* What passes between a fog and an edge, and the labels that an edge keeps. */
#include "edgefs/base/props.h"
#include "edgefs/fog/coding/stripe.h"
#include "edgefs/fog/search/assembly.h"
#include "edgefs/net/listing.h"
#include "fuzz.h"

static bool recode_put(struct bytes input, struct buffer *out)
{
    struct reader in = {input};
    struct id edge;
    struct tag tag;
    size_t size;

    if (cargo_get_head(&in, &edge) < 0)
        return false;
    cargo_put_head(out, edge);
    while (reader_more(&in)) {
        struct bytes from = in.rest;

        if (tag_measure(from, &size) < 0 || !tag_get(&in, &tag))
            return false;
        CHECK_INT(from.size - in.rest.size, size);
        CHECK(tag.size <= PIECE_MAX_BYTES && tag_cost(&tag) >= tag.size + tag.label.size);
        tag_put(out, &tag);
    }
    return true;
}

static bool recode_spans(struct bytes input, struct buffer *out)
{
    struct reader in = {input};
    struct span span;

    while (span_next(&in, &span)) {
        CHECK(span.length <= CARGO_GET_MAX_BYTES);
        span_put(out, &span);
    }
    return reader_finish(&in) == 0;
}

static bool recode_receipt(struct bytes input, struct buffer *out)
{
    struct receipt receipt;

    if (receipt_get(input, &receipt) < 0)
        return false;
    receipt_put(out, &receipt);
    return true;
}

static bool recode_listings(struct bytes input, struct buffer *out)
{
    struct reader in = {input};
    struct listing listing;

    while (listing_next(&in, &listing))
        listing_put(out, &listing);
    return reader_finish(&in) == 0;
}

static bool recode_stripe(struct bytes input, struct buffer *out)
{
    struct reader in = {input};
    AUTO_FREE struct stripe *stripe = stripe_get(&in);

    if (reader_finish(&in) < 0)
        return false;
    CHECK(!stripe ||
          (stripe->dispersal.data_shards > 0 && stripe->dispersal.data_shards < stripe->dispersal.count));
    stripe_put(out, stripe);
    return true;
}

static bool run_cargo(struct bytes input)
{
    fuzz_recoder *const recoders[] = {recode_put, recode_spans, recode_receipt, recode_listings};
    bool taken = fuzz_settles(recode_stripe, input);

    for (size_t i = 0; i < COUNT_OF(recoders); i++)
        taken |= fuzz_round_trip(recoders[i], input);
    return taken;
}

static void sow_cargo(struct buffer *seeds)
{
    AUTO_BUFFER seed = {0};
    const struct tag tag = {{1, 2}, .size = 300, .label = RAW("label")};

    cargo_put_head(&seed, (struct id){3, 4});
    tag_put(&seed, &tag);
    fuzz_sow(seeds, &seed);
    span_put(&seed, &(struct span){tag.id, 100, 200});
    fuzz_sow(seeds, &seed);
    receipt_put(&seed, &(struct receipt){{GIB, MIB, MIB}, RAW("full"), RAW("\0\x1c")});
    fuzz_sow(seeds, &seed);
    listing_put(&seed, &(struct listing){0, tag});
    fuzz_sow(seeds, &seed);
    stripe_put(&seed, &(struct stripe){{2, 3, .holders = {{1, {{3, 4}}}}}});
    fuzz_sow(seeds, &seed);
}

const struct fuzz_target fuzz_cargo = {"cargo", run_cargo, sow_cargo};

static bool recode_label(struct bytes input, struct buffer *out)
{
    struct label label;

    if (label_get(input, &label) < 0)
        return false;
    label_put(out, &label);
    CHECK(out->size <= LABEL_MAX_BYTES);
    return true;
}

/* A1 of assembly.h. */
static void check_assembly(const struct assembly *assembly)
{
    struct edge_set holders;
    uint64_t end = 0;

    for (size_t at = 0; at < assembly->count;) {
        CHECK_INT(assembly->sightings[at].offset, end);
        end += assembly->sightings[at].size;
        at = assembly_holders(assembly, at, &holders);
        CHECK(holders.count > 0);
    }
    CHECK_INT(assembly->size, end);
}

/* The input is one label, or the pieces of a block: for each its id, its size and its label. */
static bool run_label(struct bytes input)
{
    AUTO_ASSEMBLY assembly = {0};
    struct error error;

    if (fuzz_settles(recode_label, input))
        return true;
    for (struct reader in = {input}; reader_more(&in);) {
        struct tag tag = {get_id(&in)};
        struct sighting sighting;
        struct id block;

        tag.size = get_uint_upto(&in, PIECE_MAX_BYTES);
        tag.label = get_bytes(&in);
        if (!sighting_of_tag(&tag, &sighting, &block))
            return false;
        sighting.edge = (struct id){1, 1 + assembly.count % 3};
        CHECK_INT(assembly_add(&assembly, &sighting, &error), 0);
    }
    if (assembly_settle(&assembly, &error) < 0)
        return false;
    check_assembly(&assembly);
    return true;
}

static void sow_label(struct buffer *seeds)
{
    AUTO_BUFFER seed = {0};
    AUTO_BUFFER props = {0};
    AUTO_BUFFER encoded = {0};
    const struct stripe stripe = {{2, 3}};
    struct label label = {.catalog = {1, 2}, .block = {3, 4}, .path = RAW("cams/a"), .run = 3};

    props_set(&props, RAW("sensor"), RAW("temp"));
    label.props = buffer_bytes(&props);
    for (label.seq = 1; label.seq <= 3; label.seq++, label.offset += 10) {
        label_put(&encoded, &label);
        put_id(&seed, (struct id){5, label.seq});
        put_uint(&seed, 10);
        put_bytes(&seed, buffer_bytes(&encoded));
        fuzz_sow(seeds, &encoded);
    }
    fuzz_sow(seeds, &seed);
    label.coding = stripe_label(&stripe, 1, 100, (struct checksum){0});
    label.hints = (struct label_hints){.stint = 1, .reliability = 0.99, .min_replicas = 2, .max_replicas = 5};
    label_put(&seed, &label);
    fuzz_sow(seeds, &seed);
}

const struct fuzz_target fuzz_label = {"label", run_label, sow_label};
