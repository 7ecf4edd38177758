#include <math.h>

#include "../check.h"
#include "edgefs/placement/odds.h"
#include "edgefs/placement/space.h"

#define EDGES 15
#define SETS_MAX 9

static struct candidate edge(uint64_t number, double reliability, uint64_t free_mib)
{
    return (struct candidate){{1, number}, number, reliability, 0, free_mib * MIB};
}

static struct edge_set set_of(uint32_t mask)
{
    struct edge_set set = {0};

    for (uint32_t i = 0; i < EDGES; i++)
        if (mask >> i & 1)
            edge_set_add(&set, (struct id){1, i});
    return set;
}

static uint32_t roll(uint64_t *dice, uint32_t sides)
{
    *dice = *dice * 2862933555777941757U + 3037000493U;
    return (uint32_t)(*dice >> 33) % sides;
}

static double loss_by_hand(const uint32_t *masks, size_t count, const struct candidate *edges)
{
    double loss = 0;

    for (uint32_t alive = 0; alive < 1U << EDGES; alive++) {
        double chance = 0;
        for (size_t i = 0; i < count; i++)
            chance = masks[i] & alive ? chance : 1;
        for (uint32_t i = 0; chance > 0 && i < EDGES; i++)
            chance *= alive >> i & 1 ? edges[i].reliability : 1 - edges[i].reliability;
        loss += chance;
    }
    return loss;
}

static void loss_is_exact_or_errs_on_the_safe_side(void)
{
    uint64_t dice = 1;
    uint32_t bounded_count = 0;

    for (int round = 0; round < 200; round++) {
        struct candidate edges[EDGES];
        struct edge_set sets[SETS_MAX];
        uint32_t masks[SETS_MAX] = {0};
        uint32_t count = 1 + roll(&dice, SETS_MAX);
        uint32_t all = 0;
        for (uint32_t i = 0; i < EDGES; i++)
            edges[i] = edge(i, 0.6 + 0.01 * roll(&dice, 39), 1);
        for (uint32_t i = 0; i < count; i++) {
            for (int j = 0; j < 3; j++)
                masks[i] |= 1U << roll(&dice, EDGES);
            sets[i] = set_of(masks[i]);
            all |= masks[i];
        }
        double over = odds_of_loss(sets, count, edges, EDGES) / loss_by_hand(masks, count, edges);
        CHECK(over > 1 - 1e-9);
        CHECK(over < (__builtin_popcount(all) <= ODDS_EXACT_MAX_EDGES ? 1 + 1e-9 : 2));
        bounded_count += over > 1 + 1e-9;
    }
    CHECK(bounded_count > 0);
}

static void a_domain_counts_once_and_a_dead_edge_not_at_all(void)
{
    struct candidate edges[] = {edge(0, 0.8, 1), edge(1, 0.9, 1), edge(2, 0.5, 1)};
    const struct policy policy = {0.85, 2, 5};
    const struct edge_set together[] = {set_of(0x3)};
    const struct edge_set apart[] = {set_of(0x5), set_of(0x6)};
    const struct edge_set dead[] = {set_of(0x3), set_of(0x8)};

    CHECK(odds_satisfy(&policy, together, 1, edges, 3));
    edges[1].domain = edges[0].domain;
    CHECK(fabs(odds_of_loss(together, 1, edges, 3) - 0.1) < 1e-12);
    CHECK(!odds_satisfy(&policy, together, 1, edges, 3));
    CHECK(fabs(odds_of_loss(apart, 2, edges, 3) - 0.5 * 0.2) < 1e-12);
    CHECK(odds_of_loss(dead, 2, edges, 3) == 1);
    CHECK(odds_of_loss(together, 1, NULL, 0) == 1);
    CHECK(odds_satisfy(&policy, NULL, 0, edges, 3));
}

static uint64_t free_mib(double target, const struct candidate *edges, size_t count)
{
    return space_estimate(&(struct policy){target, 2, 5}, edges, count).free_bytes / MIB;
}

static void space_follows_copies_sizes_and_domains(void)
{
    struct candidate edges[] = {edge(0, 0.9, 100), edge(1, 0.9, 100), edge(2, 0.9, 100)};

    CHECK_INT(free_mib(0.99, edges, 3), 150);
    CHECK_INT(free_mib(0.999, edges, 3), 100);
    CHECK_INT(free_mib(0.99, edges, 1), 0);
    CHECK_INT(free_mib(0.99, edges, 0), 0);
    edges[2].domain = edges[1].domain;
    CHECK_INT(free_mib(0.99, edges, 3), 100);
    edges[1] = edge(1, 0.9, 10);
    edges[2] = edge(2, 0.9, 30);
    CHECK_INT(free_mib(0.99, edges, 3), 40);
    CHECK_INT(free_mib(0.999, edges, 3), 30);
    edges[1].used_bytes = 90 * MIB;
    CHECK_INT(space_estimate(&(struct policy){0.99, 2, 5}, edges, 3).total_bytes, 115 * MIB);
}

static void space_is_near_what_placement_really_fits(void)
{
    struct candidate edges[6];
    const struct demand demand = {{0.999, 2, 5}, .cost_bytes = MIB};
    struct choice choice;
    uint64_t seed = 1;
    uint64_t fitted = 0;

    for (uint32_t i = 0; i < COUNT_OF(edges); i++)
        edges[i] = edge(i, 0.8 + 0.03 * i, 500 + 250 * (i % 3));
    uint64_t promised = free_mib(0.999, edges, COUNT_OF(edges));
    for (; choice_make(&demand, edges, COUNT_OF(edges), &seed, &choice) == 0; fitted++) {
        for (uint32_t i = 0; i < choice.edges.count; i++) {
            edges[choice.edges.edges[i].serial].free_bytes -= MIB;
            edges[choice.edges.edges[i].serial].used_bytes += MIB;
        }
    }
    CHECK(promised > fitted * 9 / 10 && promised < fitted * 11 / 10);
    CHECK_INT(free_mib(0.999, edges, COUNT_OF(edges)), 0);
}

SUITE(CASE(loss_is_exact_or_errs_on_the_safe_side), CASE(a_domain_counts_once_and_a_dead_edge_not_at_all),
      CASE(space_follows_copies_sizes_and_domains), CASE(space_is_near_what_placement_really_fits))
