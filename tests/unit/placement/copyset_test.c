#include "edgefs/placement/copyset.h"

#include "../check.h"
#include "edgefs/placement/lot.h"

#define EDGES_MAX 64

struct world {
    struct copyset_seat seats[EDGES_MAX]; /* the serial of an edge's id is its index */
    size_t count;
    struct policy policy;
    uint32_t scatter;
};

struct census {
    struct edge_set sets[8 * EDGES_MAX]; /* none twice */
    size_t count;
};

/* The edges join in an order that the seed gives, or fog by fog if that is 0. */
static struct world world_of(size_t fogs, size_t each, uint32_t scatter, uint64_t seed)
{
    struct world world = {.count = fogs * each, .policy = {0.999, 2, 5}, .scatter = scatter};

    for (uint64_t i = 0; i < world.count; i++)
        world.seats[i] = (struct copyset_seat){
            {{7, i}, i, 0.9, 0, GIB, i / each}, seed ? (uint64_t)(lot_draw(&seed) * 1000) : i, true};
    return world;
}

static struct copyset *find(void *context, const struct policy *policy, struct id edge, size_t *count)
{
    const struct world *world = context;
    struct copysets *all = copysets_make(policy, world->scatter, world->seats, world->count);
    struct copyset *found = copysets_of(all, edge, count);

    copysets_free(all);
    return found;
}

static bool has(const struct census *census, const struct edge_set *set)
{
    for (size_t i = 0; i < census->count; i++)
        if (census->sets[i].count == set->count && edge_set_covers(&census->sets[i], set))
            return true;
    return false;
}

static struct census *census_of(struct world *world)
{
    struct census *census = NEW(struct census);

    for (size_t i = 0; i < world->count; i++) {
        size_t count;
        AUTO_FREE struct copyset *sets = find(world, &world->policy, world->seats[i].edge.id, &count);

        for (size_t j = 0; j < count; j++)
            if (!has(census, &sets[j].members))
                census->sets[census->count++] = sets[j].members;
    }
    return census;
}

static uint32_t count_partitions(const struct world *world, const struct edge_set *set)
{
    uint64_t seen = 0;

    for (uint32_t i = 0; i < set->count; i++)
        seen |= UINT64_C(1) << world->seats[set->edges[i].serial].edge.partition;
    return (uint32_t)__builtin_popcountll(seen);
}

static int count_partners(const struct census *census, struct id edge)
{
    uint64_t seen = 0;

    for (size_t i = 0; i < census->count; i++)
        for (uint32_t j = 0; j < census->sets[i].count && edge_set_has(&census->sets[i], edge); j++)
            seen |= UINT64_C(1) << census->sets[i].edges[j].serial;
    return __builtin_popcountll(seen) - 1;
}

static void nine_edges_give_the_six_sets_of_the_paper(void)
{
    struct world world = world_of(1, 9, 4, 0);
    AUTO_FREE struct census *census = census_of(&world);

    CHECK_INT(census->count, 6);
    for (uint64_t i = 0; i < 3; i++) {
        CHECK(has(census, &(struct edge_set){3, {{7, 3 * i}, {7, 3 * i + 1}, {7, 3 * i + 2}}}));
        CHECK(has(census, &(struct edge_set){3, {{7, i}, {7, i + 3}, {7, i + 6}}}));
    }
}

static void sets_are_few_and_span_fogs_in_whatever_order_edges_join(void)
{
    for (uint64_t seed = 0; seed < 200; seed++) {
        struct world world = world_of(3, 4, 4, seed);
        AUTO_FREE struct census *census = census_of(&world);

        CHECK(census->count <= 10);
        for (size_t i = 0; i < census->count; i++)
            CHECK(census->sets[i].count == 3 && count_partitions(&world, &census->sets[i]) == 3);
        for (size_t i = 0; i < world.count; i++)
            CHECK(count_partners(census, world.seats[i].edge.id) >= 2);
    }
}

static void every_set_meets_the_target_in_distinct_domains(void)
{
    struct world world = world_of(2, 30, 6, 5);
    uint64_t seed = 1;

    for (size_t i = 0; i < world.count; i++) {
        world.seats[i].edge.reliability = 0.8 + 0.19 * lot_draw(&seed);
        world.seats[i].edge.domain = i / 3;
        world.seats[i].usable = i % 7 != 0;
    }
    AUTO_FREE struct census *census = census_of(&world);

    CHECK(census->count > 20);
    for (const struct edge_set *set = census->sets; set < census->sets + census->count; set++) {
        double loss = 1;
        for (uint32_t i = 0; i < set->count; i++) {
            CHECK(set->edges[i].serial % 7 != 0);
            CHECK(i == 0 || set->edges[i].serial / 3 != set->edges[i - 1].serial / 3);
            loss *= 1 - world.seats[set->edges[i].serial].edge.reliability;
        }
        CHECK(loss <= 0.001);
    }
}

static void an_edge_that_comes_or_goes_changes_only_its_own_sets(void)
{
    struct world world = world_of(3, 16, 4, 0);
    AUTO_FREE struct census *before = census_of(&world);

    CHECK_INT(before->count, 48 * 4 / 6);
    for (size_t gone = 0; gone < world.count; gone++) {
        world.seats[gone].usable = false;
        AUTO_FREE struct census *after = census_of(&world);

        CHECK(after->count <= before->count);
        for (size_t i = 0; i < before->count; i++)
            CHECK(has(after, &before->sets[i]) != edge_set_has(&before->sets[i], world.seats[gone].edge.id));
        world.seats[gone].usable = true;
    }
    world.seats[world.count++] = (struct copyset_seat){{{7, 48}, 48, 0.9, 0, GIB, 1}, 48, true};
    AUTO_FREE struct census *after = census_of(&world);

    CHECK_INT(after->count, before->count + 2);
    for (size_t i = 0; i < before->count; i++)
        CHECK(has(after, &before->sets[i]));
}

static void a_small_cluster_has_none(void)
{
    struct world world = world_of(1, 5, 4, 0);
    AUTO_FREE struct census *census = census_of(&world);

    CHECK_INT(census->count, 0);
}

static struct choice choose(struct world *world, struct demand demand, uint64_t seed)
{
    struct candidate live[EDGES_MAX];
    struct choice choice;
    size_t count = 0;

    for (size_t i = 0; i < world->count; i++)
        if (world->seats[i].usable)
            live[count++] = world->seats[i].edge;
    demand.policy = world->policy;
    demand.cost_bytes = 1;
    demand.copysets = &(struct copyset_source){find, world};
    CHECK_INT(choice_make(&demand, live, count, &seed, &choice), 0);
    CHECK(choice.meets && count_partitions(world, &choice.edges) == 3);
    return choice;
}

static void writes_and_repairs_keep_to_the_sets(void)
{
    for (uint64_t seed = 0; seed < 24; seed++) {
        struct world world = world_of(3, 8, 4, 0);
        AUTO_FREE struct census *before = census_of(&world);
        struct edge_set held = choose(&world, (struct demand){.local = {7, seed}}, seed).edges;

        CHECK(has(before, &held) && edge_set_has(&held, (struct id){7, seed}));
        world.seats[seed].usable = false;
        edge_set_remove(&held, (struct id){7, seed});
        AUTO_FREE struct census *after = census_of(&world);
        struct edge_set mended = choose(&world, (struct demand){.held = held}, seed).edges;

        CHECK(has(after, &mended) && edge_set_covers(&mended, &held));
    }
}

static void a_set_with_a_full_edge_comes_last_and_then_takes_the_same_spare(void)
{
    struct world world = world_of(3, 8, 4, 0);
    const struct demand demand = {.local = {7, 0}};

    world.seats[8].edge.free_bytes = 0;
    struct choice other = choose(&world, demand, 0);

    for (uint64_t seed = 0; seed < 20; seed++) {
        struct choice choice = choose(&world, demand, seed);
        CHECK(choice.in_copyset && edge_set_covers(&choice.edges, &other.edges));
    }
    world.scatter = 2;
    other = choose(&world, demand, 0);
    for (uint64_t seed = 0; seed < 20; seed++) {
        struct choice choice = choose(&world, demand, seed);
        CHECK(choice.spared && edge_set_covers(&choice.edges, &other.edges));
        CHECK(edge_set_has(&choice.edges, (struct id){7, 16}));
    }
}

SUITE(CASE(nine_edges_give_the_six_sets_of_the_paper),
      CASE(sets_are_few_and_span_fogs_in_whatever_order_edges_join),
      CASE(every_set_meets_the_target_in_distinct_domains),
      CASE(an_edge_that_comes_or_goes_changes_only_its_own_sets), CASE(a_small_cluster_has_none),
      CASE(writes_and_repairs_keep_to_the_sets),
      CASE(a_set_with_a_full_edge_comes_last_and_then_takes_the_same_spare))
