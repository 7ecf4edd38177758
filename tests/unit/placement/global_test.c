/*
 * Summaries, the matrix and the tour. The numbers of sections 3.4 and 3.4.1 are those of the ElfStore paper.
 */
#include <math.h>

#include "../check.h"
#include "edgefs/placement/odds.h"
#include "edgefs/placement/tour.h"

#define CHECK_NEAR(got, wanted) CHECK(fabs((got) - (wanted)) < 1e-9)

static struct candidate edge(uint64_t number, uint64_t partition, double reliability, uint64_t free_gib)
{
    return (struct candidate){{1, number}, number, reliability, 0, free_gib * GIB, partition};
}

/* A bit for each chosen edge. */
static uint32_t choose(struct demand demand, const struct candidate *edges, size_t count, uint64_t seed)
{
    struct choice choice;
    uint32_t mask = 0;

    CHECK_INT(choice_make(&demand, edges, count, &seed, &choice), 0);
    CHECK(choice.meets);
    for (uint32_t i = 0; i < choice.edges.count; i++)
        mask |= 1U << choice.edges.edges[i].serial;
    return mask;
}

static void section_3_4_meets_three_nines_in_two_ways(void)
{
    const struct candidate three[] = {edge(0, 0, 0.80, 1), edge(1, 1, 0.91, 1), edge(2, 2, 0.95, 1)};
    const struct candidate two[] = {edge(0, 0, 0.95, 1), edge(1, 1, 0.99, 1)};

    CHECK_INT(choose((struct demand){{0.999, 1, 5}}, three, 3, 1), 07);
    CHECK_INT(choose((struct demand){{0.999, 1, 5}}, two, 2, 1), 03);
}

/* The text gives only B's storage. A second fog stretches the range to 16 buckets of width 1. */
static void section_3_4_1_spreads_fog_b_over_its_buckets(void)
{
    const struct partition fogs[] = {{1, {{0.8, 0.85, 0.9}, {9, 12, 14}, {3, 5, 4, 3}}},
                                     {2, {{0.8, 0.85, 0.9}, {4, 4, 4}, {1}}},
                                     {3, {{0.8, 0.85, 0.9}, {20, 20, 20}, {4}}},
                                     {4}};
    const double wanted[MATRIX_BUCKETS] = {1, [5] = 3, 3, 3, 3, 3, [15] = 4};
    struct matrix matrix = matrix_of(fogs, COUNT_OF(fogs));

    for (size_t i = 0; i < MATRIX_BUCKETS; i++)
        CHECK_NEAR(matrix.storage.buckets[i], wanted[i]);
    CHECK_NEAR(matrix.storage.spread.median, 12);
    CHECK_NEAR(matrix.counts[0] + matrix.counts[1] + matrix.counts[2] + matrix.counts[3], 20);
}

/* The text gives C's counts, the global medians and the ratio of 1:3; the ranges are made to fit those. */
static void section_3_4_1_shares_fog_c_between_two_quadrants(void)
{
    const struct matrix matrix = {{{0.7, 0.85, 0.99}}, {{4, 12, 20}}};
    const struct summary a = {{0.7, 0.75, 0.9}, {4, 8, 13}, {1, 1, 1, 1}};
    const struct summary c = {{0.78, 0.82, 0.94}, {13, 16, 20}, {6, 6, 2, 2}};
    double counts[QUADRANTS] = {0};

    matrix_share(&matrix, &c, counts);
    CHECK_NEAR(counts[QUADRANT_HL], 2 + 2 + 3);
    CHECK_NEAR(counts[QUADRANT_HH], 9);
    CHECK_INT(matrix_quadrant_of(&matrix, &a), QUADRANT_LL);
    CHECK_INT(matrix_quadrant_of(&matrix, &c), QUADRANT_HL);
}

static void a_summary_counts_each_quadrant(void)
{
    const struct candidate edges[] = {edge(0, 0, 0.8, 1), edge(1, 0, 0.85, 9), edge(2, 0, 0.9, 5),
                                      edge(3, 0, 0.95, 2), edge(4, 0, 0.99, 7)};
    struct summary summary = summary_of(edges, COUNT_OF(edges));

    CHECK(summary.reliability.min == 0.8 && summary.reliability.median == 0.9 &&
          summary.reliability.max == 0.99);
    CHECK(summary.storage.min == GIB && summary.storage.median == 5 * GIB && summary.storage.max == 9 * GIB);
    CHECK(summary.counts[QUADRANT_HH] == 2 && summary.counts[QUADRANT_LH] == 1);
    CHECK(summary.counts[QUADRANT_LL] == 1 && summary.counts[QUADRANT_HL] == 1);
}

static void a_tour_follows_the_order_of_the_quadrants(void)
{
    const struct matrix matrix = {{{0.7, 0.85, 0.99}}, {{4, 12, 20}}};
    const enum quadrant order[] = {QUADRANT_HH, QUADRANT_HL, QUADRANT_HH, QUADRANT_HL,
                                   QUADRANT_LH, QUADRANT_LL, QUADRANT_LH, QUADRANT_LL};
    const bool strong[] = {false, true, true, false, false, true, true, false};
    struct partition fogs[8];
    struct stop stops[8];
    uint32_t starts = 0;

    for (size_t i = 0; i < 8; i++)
        fogs[i] = (struct partition){i, {{.median = i % 2 ? 0.8 : 0.9}, {.median = i < 4 ? 16 : 8}, {1}}};
    for (uint64_t round = 0, seed = 1; round < 20; round++) {
        CHECK_INT(tour_plan(&matrix, fogs, 8, &seed, stops, 8), 8);
        size_t start = stops[0].strong;
        uint32_t seen = 0;
        for (size_t i = 0; i < 8; i++) {
            CHECK_INT(order[stops[i].partition], order[(start + i) % 8]);
            CHECK_INT(stops[i].strong, strong[(start + i) % 8]);
            seen |= 1U << stops[i].partition;
        }
        CHECK_INT(seen, 0xff);
        starts |= 1U << start;
    }
    CHECK_INT(starts, 3);
}

static void a_stop_gives_the_weakest_edge_of_its_quadrant_that_will_do(void)
{
    const struct candidate edges[] = {edge(0, 0, 0.9, 9),  edge(1, 1, 0.7, 1), edge(2, 1, 0.8, 9),
                                      edge(3, 1, 0.85, 9), edge(4, 1, 0.9, 1), edge(5, 1, 0.95, 9),
                                      edge(6, 1, 0.99, 9)};
    struct stop stop = {1, false, 0.9, 5 * GIB};
    struct demand demand = {{0.9, 2, 5}, .stops = &stop, .stop_count = 1};

    CHECK_INT(choose(demand, edges, 7, 1), 1 | 1 << 2);
    stop.strong = true;
    CHECK_INT(choose(demand, edges, 7, 1), 1 | 1 << 5);
    stop.strong = false;
    demand.policy.reliability = 0.999; /* anything weaker would need a second copy in the partition */
    CHECK_INT(choose(demand, edges, 7, 1), 1 | 1 << 6);
}

static void a_repair_adds_what_is_missing_and_leaves_out_what_is_not_needed(void)
{
    const struct candidate edges[] = {edge(0, 0, 0.9, 1), edge(1, 0, 0.9, 1), edge(2, 1, 0.9, 1)};
    struct demand demand = {{0.99, 2, 5}, .held = {1, {edges[0].id}}, .trims = true};

    for (uint64_t seed = 1; seed < 20; seed++)
        CHECK_INT(choose(demand, edges, 3, seed), 05);
    demand.held = (struct edge_set){3, {edges[0].id, edges[1].id, edges[2].id}};
    uint32_t kept = choose(demand, edges, 3, 1);
    CHECK(kept == 05 || kept == 06);
}

static void an_offer_has_the_strongest_and_the_weakest_with_room(void)
{
    struct candidate edges[100];
    uint32_t found = 0;

    for (uint64_t i = 0; i < 100; i++)
        edges[i] = edge(i, 0, 0.5 + (double)i / 250, i == 0 || i == 99 ? 0 : 1 + i % 7);
    CHECK_INT(summary_offer(edges, 100), OFFER_MAX_EDGES);
    for (size_t i = 0; i < OFFER_MAX_EDGES; i++) {
        CHECK(edges[i].free_bytes > 0);
        found += edges[i].id.serial == 1 || edges[i].id.serial >= 99 - POLICY_REPLICAS_MAX;
    }
    CHECK_INT(found, 1 + POLICY_REPLICAS_MAX);
}

SUITE(CASE(section_3_4_meets_three_nines_in_two_ways), CASE(section_3_4_1_spreads_fog_b_over_its_buckets),
      CASE(section_3_4_1_shares_fog_c_between_two_quadrants), CASE(a_summary_counts_each_quadrant),
      CASE(a_tour_follows_the_order_of_the_quadrants),
      CASE(a_stop_gives_the_weakest_edge_of_its_quadrant_that_will_do),
      CASE(a_repair_adds_what_is_missing_and_leaves_out_what_is_not_needed),
      CASE(an_offer_has_the_strongest_and_the_weakest_with_room))
