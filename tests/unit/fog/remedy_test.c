#include "edgefs/fog/care/remedy.h"

#include "../check.h"
#include "edgefs/fog/care/backoff.h"
#include "edgefs/placement/odds.h"

#define EDGES 8
#define REMEDY_ROUNDS 3

/* Edges are named by their bits in a mask. */
struct world {
    double reliability[EDGES];
    uint32_t down, draining, full;
    struct policy policy;
    uint64_t seed;
    struct candidate usable[EDGES];
    struct id up[EDGES];
    struct field field;
};

static struct world world_of(double target, uint32_t least, uint32_t most)
{
    return (struct world){{0.9, 0.9, 0.9, 0.9, 0.9, 0.9, 0.9, 0.9}, .policy = {target, least, most}};
}

static struct edge_set set_of(uint32_t mask)
{
    struct edge_set set = {0};

    for (uint32_t i = 0; i < EDGES; i++)
        if (mask >> i & 1)
            edge_set_add(&set, (struct id){1, i});
    return set;
}

static uint32_t mask_of(const struct edge_set *set)
{
    uint32_t mask = 0;

    for (uint32_t i = 0; i < set->count; i++)
        mask |= 1U << set->edges[i].serial;
    return mask;
}

static struct remedy treat(struct world *world, struct portion *portions, size_t count)
{
    struct field *field = &world->field;

    *field = (struct field){world->usable, 0, world->up, 0};
    for (uint32_t i = 0; i < EDGES; i++) {
        if (world->down >> i & 1)
            continue;
        field->up[field->up_count++] = (struct id){1, i};
        if (!(world->draining >> i & 1))
            field->usable[field->usable_count++] =
                (struct candidate){{1, i}, i, world->reliability[i], 0, world->full >> i & 1 ? 0 : GIB};
    }
    return remedy_make(&world->policy, portions, count, field, &world->seed);
}

static uint32_t goal_of(struct world *world, uint32_t holders)
{
    struct portion portion = {set_of(holders), MIB};
    struct remedy remedy = treat(world, &portion, 1);

    CHECK_INT(remedy.needed, mask_of(&portion.goal) != (holders & ~world->down));
    return mask_of(&portion.goal);
}

static void a_lost_copy_is_replaced(void)
{
    struct world world = world_of(0.999, 2, 5);

    CHECK_INT(goal_of(&world, 0x07), 0x07);
    world.down = 0xf1;
    CHECK_INT(goal_of(&world, 0x07), 0x0e);
}

static void fewer_copies_are_more_urgent(void)
{
    struct world world = world_of(0.999, 2, 5);
    uint32_t one = treat(&world, &(struct portion){set_of(0x1), MIB}, 1).urgency;
    uint32_t two = treat(&world, &(struct portion){set_of(0x3), MIB}, 1).urgency;

    CHECK(one < two && two < treat(&world, &(struct portion){set_of(0xf), MIB}, 1).urgency);
}

static void surplus_goes_but_for_one_spare(void)
{
    struct world world = world_of(0.99, 1, 5);

    CHECK_INT(__builtin_popcount(goal_of(&world, 0x0f)), 2);
    world.reliability[1] = 0.995;
    CHECK_INT(goal_of(&world, 0x03), 0x03);
    world.policy.max_replicas = 1;
    CHECK_INT(goal_of(&world, 0x03), 0x02);
}

static void too_few_edges_give_what_they_can(void)
{
    struct world world = world_of(0.999, 3, 5);

    world.down = 0xfc;
    CHECK_INT(goal_of(&world, 0x05), 0x03);
    CHECK(treat(&world, &(struct portion){set_of(0x0c), MIB}, 1).stranded);
}

static void the_lighter_portion_moves_if_there_is_room(void)
{
    struct world world = world_of(0.99, 2, 5);
    struct portion portions[] = {{set_of(0x3), 100 * MIB}, {set_of(0x5), KIB}};

    CHECK(treat(&world, portions, 2).needed);
    CHECK(mask_of(&portions[0].goal) == 0x3 && mask_of(&portions[1].goal) == 0x3);
    world.full = 0xff;
    CHECK(!treat(&world, portions, 2).needed);
}

static void a_draining_copy_stays_until_another_takes_its_place(void)
{
    struct world world = world_of(0.99, 2, 5);

    world.draining = 0x01;
    world.full = 0xfc;
    CHECK_INT(goal_of(&world, 0x03), 0x03);
    world.full = 0xf8;
    CHECK_INT(goal_of(&world, 0x03), 0x06);
}

static uint32_t roll(uint64_t *dice, uint32_t sides)
{
    *dice = *dice * 2862933555777941757U + 3037000493U;
    return (uint32_t)(*dice >> 33) % sides;
}

static struct world draw_world(uint64_t *dice)
{
    static const double chances[] = {0.5, 0.8, 0.9, 0.99, 0.999, 0.999999};
    uint32_t least = 1 + roll(dice, 3);
    double target = chances[roll(dice, 6)];
    struct world world = world_of(target, least, least + roll(dice, 4));

    for (uint32_t i = 0; i < EDGES; i++) {
        world.reliability[i] = chances[roll(dice, 4)];
        world.down |= (uint32_t)(roll(dice, 4) == 0) << i;
        world.full |= (uint32_t)(roll(dice, 3) == 0) << i;
        world.draining |= (uint32_t)(roll(dice, 8) == 0) << i;
    }
    return world;
}

/* R1 and R2. */
static void remedies_end_and_do_no_harm(void)
{
    uint64_t dice = 1;

    for (int trial = 0; trial < 20000; trial++) {
        struct world world = draw_world(&dice);
        struct portion portions[3] = {0};
        size_t count = 1 + roll(&dice, 3);
        bool within_bounds = true;
        int rounds = 0;

        for (size_t i = 0; i < count; i++) {
            portions[i].holders = set_of(1 + roll(&dice, 255));
            portions[i].bytes = 1 + roll(&dice, MIB);
            within_bounds &= portions[i].holders.count <= world.policy.max_replicas;
        }
        struct remedy first = treat(&world, portions, count);
        struct remedy last = first;

        for (; last.needed; last = treat(&world, portions, count)) {
            CHECK(++rounds <= REMEDY_ROUNDS);
            for (size_t i = 0; i < count; i++)
                portions[i].holders = portions[i].goal;
        }
        CHECK_INT(last.stranded, first.stranded);
        CHECK(!within_bounds || last.urgency >= first.urgency);
    }
}

static void waits_double_until_a_pardon(void)
{
    AUTO_FREE struct backoff *backoff = NEW(struct backoff);

    backoff_strike(backoff, 7, 0);
    CHECK(backoff_holds(backoff, 7, 999) && !backoff_holds(backoff, 7, 1000));
    CHECK(!backoff_holds(backoff, 7 + BACKOFF_SLOTS, 0));
    backoff_strike(backoff, 7, 0);
    CHECK(backoff_holds(backoff, 7, 1999) && !backoff_holds(backoff, 7, 2000));
    backoff_pardon(backoff, 7);
    CHECK(!backoff_holds(backoff, 7, 0));
}

SUITE(CASE(a_lost_copy_is_replaced), CASE(fewer_copies_are_more_urgent), CASE(surplus_goes_but_for_one_spare),
      CASE(too_few_edges_give_what_they_can), CASE(the_lighter_portion_moves_if_there_is_room),
      CASE(a_draining_copy_stays_until_another_takes_its_place), CASE(remedies_end_and_do_no_harm),
      CASE(waits_double_until_a_pardon))
