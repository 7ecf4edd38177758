/* The code itself, the formats of shards, and which of them a read takes. */
#include <errno.h>
#include <string.h>

#include "../check.h"
#include "../golden.h"
#include "edgefs/fog/coding/gather.h"
#include "edgefs/fog/search/assembly.h"
#include "edgefs/placement/lot.h"

/* Long enough for ISA-L's widest vectors, with a ragged end. */
#define SHARD_BYTES 131

typedef void solver(const struct erasure *code, uint32_t known, uint32_t wanted);

static void check_cut(uint32_t data_shards, uint32_t count, const char *text, struct bytes golden)
{
    struct stripe stripe = {{data_shards, count}};
    struct erasure code = {data_shards, count, golden.size / count};
    AUTO_BUFFER data = {0};

    buffer_add(&data, bytes_of(text));
    stripe_cut(&stripe, &data);
    CHECK_BYTES(buffer_bytes(&data), golden);
    for (uint32_t i = 0; i < count; i++) {
        code.shards[i] = data.data + i * code.size;
        CHECK(checksum_equal(stripe.checksums[i], checksum_of(bytes_at(code.shards[i], code.size))));
    }
    memset(code.shards[data_shards], '?', (count - data_shards) * code.size);
    erasure_solve_portably(&code, erasure_first(data_shards),
                           erasure_first(count) & ~erasure_first(data_shards));
    CHECK_BYTES(buffer_bytes(&data), golden);
}

static void shards_have_these_bytes(void)
{
    check_cut(2, 3, "abAB", RAW("abAB  "));
    check_cut(1, 3, "ab", RAW("abab\xbe\x31"));
    check_cut(3, 4, "a", RAW("a\0\0a"));
    check_cut(4, 7, "edgefs shards!",
              RAW("edgefs shards!\0\0\x18\x57\x35\x72\xce\x8b\xfd\xe0\xfd\x44\x7b\xf8"));
}

static void check_solved(solver *solve, struct erasure code, uint32_t known)
{
    uint8_t lost[ERASURE_MAX_SHARDS][SHARD_BYTES];
    const struct erasure whole = code;

    memset(lost, '?', sizeof(lost));
    for (uint32_t i = 0; i < code.count; i++)
        code.shards[i] = known >> i & 1 ? code.shards[i] : lost[i];
    solve(&code, known, erasure_first(code.count) & ~known);
    for (uint32_t i = 0; i < code.count; i++)
        CHECK(memcmp(code.shards[i], whole.shards[i], SHARD_BYTES) == 0);
}

/* Every choice of K for the small codes, and some for each of the others. */
static void any_k_shards_give_the_rest_with_or_without_the_library(void)
{
    uint8_t shards[ERASURE_MAX_SHARDS][SHARD_BYTES];
    struct erasure code = {.size = SHARD_BYTES};
    uint64_t seed = 1;

    for (uint32_t i = 0; i < ERASURE_MAX_SHARDS; i++) {
        code.shards[i] = shards[i];
        for (uint32_t at = 0; at < SHARD_BYTES; at++)
            shards[i][at] = (uint8_t)(lot_draw(&seed) * 256);
    }
    for (code.count = 2; code.count <= ERASURE_MAX_SHARDS; code.count++) {
        for (code.data_shards = 1; code.data_shards < code.count; code.data_shards++) {
            uint32_t data = erasure_first(code.data_shards);
            uint32_t passed = 0;

            erasure_solve(&code, data, erasure_first(code.count) & ~data);
            for (uint32_t known = data; known < erasure_first(code.count); known++) {
                if ((uint32_t)__builtin_popcount(known) != code.data_shards ||
                    (code.count > 7 && passed++ % 701))
                    continue;
                check_solved(erasure_solve, code, known);
                check_solved(erasure_solve_portably, code, known);
            }
        }
    }
}

static void a_shards_label_ends_with_these_bytes(void)
{
    const struct stripe stripe = {{1, 2}, {{"0123456789abcde"}, {"ABCDEFGHIJKLMNO"}}};
    struct label label = {0};
    AUTO_BUFFER plain = {0};
    AUTO_BUFFER coded = {0};

    label_put(&plain, &label);
    label.coding = stripe_label(&stripe, 1, 300, (struct checksum){"the whole piece"});
    label_put(&coded, &label);
    CHECK_BYTES(bytes_after(buffer_bytes(&coded), plain.size), RAW("\1\2\1\xac\2the whole piece\0"
                                                                   "0123456789abcde\0ABCDEFGHIJKLMNO\0"));
    CHECK_INT(label_get(buffer_bytes(&coded), &label), 0);
    CHECK(label.coding.index == 1 && label.coding.size == 300);
    CHECK(checksum_equal(stripe_of_label(&label.coding).checksums[1], stripe.checksums[1]));
    for (size_t size = plain.size + 1; size < coded.size; size++)
        CHECK_INT(label_get(bytes_at(coded.data, size), &label), -EBADMSG);
    for (size_t field = 0; field < 3; field++) {
        uint8_t was = coded.data[plain.size + field];

        coded.data[plain.size + field] = field == 1 ? ERASURE_MAX_SHARDS + 1 : 2;
        CHECK_INT(label_get(buffer_bytes(&coded), &label), -EBADMSG);
        coded.data[plain.size + field] = was;
    }
}

static void add_shard(struct assembly *assembly, uint32_t index, struct id edge)
{
    const struct stripe stripe = {{2, 3}};
    const struct label label = {
        .version = 4, .run = 9, .coding = stripe_label(&stripe, index, 7, (struct checksum){{1}})};
    AUTO_BUFFER encoded = {0};
    AUTO_BUFFER sent = {0};
    struct sighting sighting;
    struct error error;
    struct id block;

    label_put(&encoded, &label);
    CHECK(sighting_of_tag(
        &(struct tag){stripe_shard_id((struct id){9, 5}, index), {{2}}, 4, buffer_bytes(&encoded)}, &sighting,
        &block));
    sighting_put(&sent, &sighting);
    sighting = (struct sighting){.edge = edge};
    sighting_get(&(struct reader){buffer_bytes(&sent)}, &sighting);
    CHECK_INT(assembly_add(assembly, &sighting, &error), 0);
}

static void labels_make_a_block_of_k_different_shards(void)
{
    AUTO_ASSEMBLY assembly = {0};
    struct error error;

    add_shard(&assembly, 2, (struct id){1, 1});
    add_shard(&assembly, 2, (struct id){1, 2});
    add_shard(&assembly, 1, NO_ID);
    CHECK_INT(assembly_settle(&assembly, &error), -ENODATA);
    add_shard(&assembly, 0, (struct id){1, 3});
    CHECK_INT(assembly_settle(&assembly, &error), 0);
    AUTO_FREE struct stripe *stripe = assembly_stripe(&assembly, 0);

    CHECK(assembly.size == 7 && assembly.sightings[0].piece.serial == 5 &&
          stripe->checksums[2].bytes[0] == 2);
    CHECK(stripe->dispersal.holders[1].count == 0 && stripe->dispersal.holders[2].count == 2);
}

static int settle_beside(uint64_t version, uint64_t size, uint32_t shard_count)
{
    AUTO_ASSEMBLY assembly = {0};
    struct error error;

    for (uint32_t i = 0; i < shard_count; i++)
        add_shard(&assembly, i, (struct id){1, i});
    CHECK_INT(
        assembly_add(&assembly,
                     &(struct sighting){{2, 1}, .size = size, .version = version, .run = 3, .edge = {1, 9}},
                     &error),
        0);
    return assembly_settle(&assembly, &error);
}

static void shards_stand_in_for_the_replicas_that_they_were_made_of(void)
{
    CHECK_INT(settle_beside(3, 7, 2), 0);
    CHECK_INT(settle_beside(4, 7, 2), -ENODATA);
    CHECK_INT(settle_beside(3, 8, 2), -ENODATA);
    CHECK_INT(settle_beside(3, 7, 1), -ENODATA);
}

/* Of 2+1, where the parity's edge is well and has one call. */
static uint32_t choice_with(struct contact first, bool was_slow)
{
    const uint32_t costs[] = {gather_cost(&first, false, was_slow),
                              gather_cost(&(struct contact){.up = true}, false, false),
                              gather_cost(&(struct contact){.up = true, .call_count = 1}, true, false)};

    return gather_choose(costs, 3, 2);
}

/* G1. */
static void a_read_takes_the_data_shards_unless_one_is_in_trouble(void)
{
    CHECK_INT(choice_with((struct contact){.up = true}, false), 3);
    CHECK_INT(choice_with((struct contact){.up = true, .call_count = GATHER_OVERLOAD_CALLS}, false), 3);
    CHECK_INT(choice_with((struct contact){.up = true, .call_count = GATHER_OVERLOAD_CALLS + 1}, false), 6);
    CHECK_INT(choice_with((struct contact){.up = true, .suspect = true}, false), 6);
    CHECK_INT(choice_with((struct contact){.up = true}, true), 6);
    CHECK_INT(choice_with((struct contact){0}, false), 6);
    CHECK_INT(gather_choose((const uint32_t[]){GATHER_RULED_OUT, 0, GATHER_RULED_OUT}, 3, 2), 0);
}

SUITE(CASE(shards_have_these_bytes), CASE(any_k_shards_give_the_rest_with_or_without_the_library),
      CASE(a_shards_label_ends_with_these_bytes), CASE(labels_make_a_block_of_k_different_shards),
      CASE(shards_stand_in_for_the_replicas_that_they_were_made_of),
      CASE(a_read_takes_the_data_shards_unless_one_is_in_trouble))
