/* Where shards go, and when a block is coded or replicated. Edges are named by letters, from a. */
#include "edgefs/fog/coding/verdict.h"

#include <string.h>

#include "../check.h"
#include "edgefs/placement/lot.h"

#define EDGES 8

struct world {
    struct candidate edges[EDGES];
    const char *down, *draining;
    struct policy policy;
    uint64_t seed;
    struct candidate usable[EDGES];
    struct id up[EDGES];
    struct field field;
};

static struct world world_of(uint32_t data_shards, uint32_t parity_shards, const char *down)
{
    struct world world = {
        .down = down, .draining = "", .policy = {0.99, 2, 5, .data_shards = data_shards, parity_shards}};

    for (uint32_t i = 0; i < EDGES; i++)
        world.edges[i] = (struct candidate){{1, 'a' + i}, i, 0.95, 0, GIB};
    return world;
}

static const struct field *field_of(struct world *world)
{
    struct field *field = &world->field;

    *field = (struct field){world->usable, 0, world->up, 0};
    for (int i = 0; i < EDGES; i++) {
        if (strchr(world->down, 'a' + i))
            continue;
        field->up[field->up_count++] = world->edges[i].id;
        if (!strchr(world->draining, 'a' + i))
            field->usable[field->usable_count++] = world->edges[i];
    }
    return field;
}

/* A letter for each shard, or '-' for one with no holder. */
static struct dispersal on(uint32_t data_shards, const char *letters, uint64_t bytes)
{
    struct dispersal dispersal = {data_shards, (uint32_t)strlen(letters), .bytes = bytes};

    for (uint32_t i = 0; letters[i]; i++)
        if (letters[i] != '-')
            edge_set_add(&dispersal.holders[i], (struct id){1, (uint64_t)letters[i]});
    return dispersal;
}

static void check_on(const struct dispersal *dispersal, const char *wanted)
{
    AUTO_BUFFER letters = {0};

    for (uint32_t i = 0; i < dispersal->count; i++) {
        CHECK(dispersal->holders[i].count <= 1);
        buffer_printf(&letters, "%c",
                      dispersal->holders[i].count ? (char)dispersal->holders[i].edges[0].serial : '-');
    }
    CHECK_TEXT(buffer_text(&letters), wanted);
}

static bool treat(struct world *world, struct dispersal *parts, size_t count)
{
    struct dispersal goals[2];
    const struct lodging lodging = {.dispersals = parts, .dispersal_count = count};
    bool needed =
        seating_prescribe(&world->policy, &lodging, goals, (struct remedy){0}, field_of(world), &world->seed)
            .needed;

    memcpy(parts, goals, count * sizeof(*parts));
    return needed;
}

static void check_move(struct world *world, const char *from, const char *to)
{
    struct dispersal part = on(2, from, MIB);

    treat(world, &part, 1);
    check_on(&part, to);
    CHECK(!treat(world, &part, 1));
}

/* E2, E4. */
static void only_shards_in_trouble_move(void)
{
    struct world world = world_of(2, 1, "efgh");

    check_move(&world, "cab", "cab");
    check_move(&world, "aef", "a--"); /* too few are left to make the others from */
    world.down = "bfgh";
    world.edges['e' - 'a'].free_bytes = MIB / 2 - 1;
    check_move(&world, "abc", "adc");
    world.draining = "a";
    check_move(&world, "adc", "adc");
    world.edges['e' - 'a'].free_bytes++;
    check_move(&world, "adc", "edc");

    world = world_of(2, 1, "efgh");
    world.edges[2].domain = world.edges[0].domain;
    check_move(&world, "abc", "abd");
    world = world_of(2, 1, "fgh");
    world.edges[1].reliability = 0.6;
    world.edges[3].reliability = 0.7;
    check_move(&world, "abc", "aec");
}

/* E3. */
static void the_parts_of_a_block_come_together(void)
{
    struct world world = world_of(2, 1, "b");
    struct dispersal parts[] = {on(2, "agd", MIB), on(2, "abc", 9 * MIB)};

    CHECK(treat(&world, parts, 2));
    check_on(&parts[0], "agc");
    check_on(&parts[1], "agc");
}

/* E1. */
static void new_shards_spread_over_the_fogs(void)
{
    struct world world = world_of(4, 2, "");

    for (uint32_t i = 0; i < EDGES; i++)
        world.edges[i].partition = min_u64(i / 2, 2);
    for (uint32_t round = 0; round < 20; round++) {
        struct dispersal fresh = on(4, "------", MIB);
        struct seating seating = seating_make(&world.policy, &fresh, field_of(&world), &world.seed);
        uint32_t counts[3] = {0};

        for (uint32_t i = 0; i < fresh.count; i++)
            counts[world.edges[seating.goal.holders[i].edges[0].serial - 'a'].partition]++;
        CHECK(seating.meets && counts[0] == 2 && counts[1] == 2 && counts[2] == 2);
    }
}

static void check_reason(struct world *world, struct defendant block, const char *reason)
{
    struct edge_set set = {2, {{1, 'a'}, {1, 'b'}}};
    const struct lodging lodging = {&set, 1};
    AUTO_BUFFER text = {0};

    block.policy = &world->policy;
    block.lodging = &lodging;
    struct verdict verdict = verdict_make(&block, field_of(world), &world->seed);

    verdict_add_reason(&text, &verdict, &world->policy);
    CHECK_TEXT(buffer_text(&text), reason);
    CHECK_INT(verdict.action, verdict.obstacle == OBSTACLE_NONE ? VERDICT_TO_SHARDS : VERDICT_KEEP);
}

/* V1. */
static void a_block_that_stays_replicated_says_why(void)
{
    const struct defendant ripe = {.bytes = MIB, .settled = true};
    struct world world = world_of(4, 2, "gh");

    check_reason(&world, ripe, "it is waiting for its turn to be coded");
    check_reason(&world, (struct defendant){.bytes = MIB - 1}, "it has less than 1.0 MiB of data");
    check_reason(&world, (struct defendant){.bytes = MIB}, "it has changed too recently");
    check_reason(&world, (struct defendant){.bytes = MIB, true, true},
                 "nothing is converted while its owner has no buddy in sync");
    world.down = "ab";
    check_reason(&world, ripe, "some of it lies only on edges that are down");
    world.down = "gh";
    world.policy.reliability = 0.998;
    check_reason(&world, ripe, "4+2 gives 0.997770156 at best, which is below the target of 0.998");
    world.edges[0].free_bytes = MIB / 4 - 1;
    check_reason(&world, ripe, "4+2 needs room in 6 failure domains, and some are full or refuse data");
    world.edges[0].domain = world.edges[1].domain;
    check_reason(&world, ripe, "4+2 needs edges in 6 failure domains, and has them in 5");
    world.policy.min_replicas = 4;
    check_reason(&world, ripe, "4+2 survives fewer failures than min_replicas=4 asks for");
}

static struct verdict judge(struct world *world, struct dispersal *part, bool settled)
{
    const struct lodging lodging = {.dispersals = part, .dispersal_count = 1};

    return verdict_make(&(struct defendant){&world->policy, &lodging, part->bytes, settled}, field_of(world),
                        &world->seed);
}

/* V2. */
static void shards_go_back_to_replicas_only_if_they_must(void)
{
    struct world world = world_of(4, 2, "ah");
    struct dispersal part = on(4, "abcdef", MIB);

    CHECK_INT(judge(&world, &part, true).action, VERDICT_KEEP);
    world.down = "agh";
    CHECK_INT(judge(&world, &part, false).action, VERDICT_TO_REPLICAS);
    CHECK_INT(judge(&world, &part, false).replicas.count, 2);
    world.policy.reliability = 0.97;
    CHECK_INT(judge(&world, &part, true).action, VERDICT_KEEP);
    world.down = "abc";
    CHECK_INT(judge(&world, &part, true).action, VERDICT_KEEP);
    world.down = "gh";
    world.draining = "a";
    CHECK_INT(judge(&world, &part, true).action, VERDICT_TO_REPLICAS);

    world = world_of(2, 1, "");
    CHECK_INT(judge(&world, &part, false).action, VERDICT_KEEP);
    CHECK_INT(judge(&world, &part, true).action, VERDICT_TO_SHARDS);
    world = world_of(0, 0, "");
    CHECK_INT(judge(&world, &part, false).action, VERDICT_TO_REPLICAS);
    world.policy = (struct policy){0.999, 2, 2}; /* two replicas give 0.9975, and the shards 0.9978 */
    CHECK_INT(judge(&world, &part, true).action, VERDICT_KEEP);
}

/* Whatever the edges are like, a block is converted at most once, and its shards come to rest. */
static void nothing_goes_round_in_circles(void)
{
    for (uint64_t round = 0; round < 1000; round++) {
        struct world world = world_of(2, 1 + round % 2, &"abh"[round % 4]);
        struct dispersal part = on(2, round % 3 ? "bcd" : "bcde", MIB);

        world.seed = round;
        world.draining = &"cg"[round % 5 % 3];
        for (uint32_t i = 0; i < EDGES; i++) {
            world.edges[i].reliability = 0.8 + 0.2 * lot_draw(&world.seed);
            world.edges[i].domain = (uint64_t)(lot_draw(&world.seed) * 6);
            world.edges[i].free_bytes = lot_draw(&world.seed) < 0.2 ? 0 : GIB;
        }
        treat(&world, &part, 1);
        treat(&world, &part, 1);
        CHECK(!treat(&world, &part, 1));
        struct verdict first = judge(&world, &part, true);
        const struct lodging copies = {&first.replicas, 1};

        if (first.action == VERDICT_TO_SHARDS)
            CHECK_INT(judge(&world, &first.seating.goal, true).action, VERDICT_KEEP);
        if (first.action == VERDICT_TO_REPLICAS)
            CHECK_INT(verdict_make(&(struct defendant){&world.policy, &copies, MIB, true}, &world.field,
                                   &world.seed)
                          .action,
                      VERDICT_KEEP);
    }
}

SUITE(CASE(only_shards_in_trouble_move), CASE(the_parts_of_a_block_come_together),
      CASE(new_shards_spread_over_the_fogs), CASE(a_block_that_stays_replicated_says_why),
      CASE(shards_go_back_to_replicas_only_if_they_must), CASE(nothing_goes_round_in_circles))
