#include "edgefs/placement/dispersal.h"

#include <math.h>

#include "../check.h"
#include "edgefs/placement/lot.h"

#define EDGES 8
#define CLOSE(a, b) (fabs((a) - (b)) < 1e-12)

static struct edge_set only(uint32_t edge)
{
    return (struct edge_set){1, {{1, edge}}};
}

/* Shard i is on edge first + i. */
static struct dispersal row_of(uint32_t data_shards, uint32_t count, uint32_t first)
{
    struct dispersal dispersal = {data_shards, count};

    for (uint32_t i = 0; i < count; i++)
        dispersal.holders[i] = only(first + i);
    return dispersal;
}

static void fill(struct candidate *live, uint32_t count, double reliability)
{
    for (uint32_t i = 0; i < count; i++)
        live[i] = (struct candidate){{1, i}, i, reliability};
}

static void equal_edges_give_the_binomial(void)
{
    struct candidate live[6];
    struct dispersal code = row_of(4, 6, 0);
    struct lodging lodging = {.dispersals = &code, .dispersal_count = 1};

    fill(live, 6, 0.95);
    CHECK(CLOSE(1 - dispersal_loss(&code, live, 6), 0.99777015625));
    CHECK(CLOSE(1 - dispersal_loss(&code, live, 4), 0.81450625));
    CHECK(dispersal_loss(&code, live, 3) == 1 && dispersal_loss(&code, live, 0) == 1);
    CHECK(lodging_satisfies(&(struct policy){0.99777015625, 3}, &lodging, live, 6));
    CHECK(!lodging_satisfies(&(struct policy){0.99777016, 3}, &lodging, live, 6));
    CHECK(!lodging_satisfies(&(struct policy){0.5, 4}, &lodging, live, 6));
}

static void shards_of_one_domain_fail_together(void)
{
    struct candidate live[6];
    struct dispersal code = row_of(4, 6, 0);

    fill(live, 6, 0.9);
    CHECK_INT(dispersal_depth(&code, live, 6), 3);
    CHECK_INT(dispersal_depth(&code, live, 3), 0);
    live[5].domain = live[4].domain;
    CHECK_INT(dispersal_depth(&code, live, 6), 2);
    live[3].domain = live[4].domain;
    CHECK_INT(dispersal_depth(&code, live, 6), 1);
    CHECK(CLOSE(dispersal_loss(&code, live, 6), 1 - 0.9 * (1 - 0.001)));
}

/* Each domain draws a tenth, and its edges survive that are more reliable than the draw. */
static double enumerate(const struct lodging *lodging, const struct candidate *live)
{
    uint32_t lost = 0;

    for (uint32_t draws = 0; draws < 10000; draws++) {
        const uint32_t tenths[] = {draws % 10, draws / 10 % 10, draws / 100 % 10, draws / 1000};
        bool alive[EDGES];
        bool kept = true;

        for (uint32_t i = 0; i < EDGES; i++)
            alive[i] = live[i].reliability * 10 > tenths[live[i].domain] + 0.5;
        for (size_t i = 0; i < lodging->set_count; i++)
            kept &= alive[lodging->sets[i].edges[0].serial] || alive[lodging->sets[i].edges[1].serial];
        for (size_t i = 0; i < lodging->dispersal_count; i++) {
            uint32_t count = 0;

            for (uint32_t shard = 0; shard < lodging->dispersals[i].count; shard++)
                count += alive[lodging->dispersals[i].holders[shard].edges[0].serial];
            kept &= count >= lodging->dispersals[i].data_shards;
        }
        lost += !kept;
    }
    return lost / 10000.0;
}

static void any_mixture_agrees_with_counting(void)
{
    uint64_t seed = 1;

    for (uint32_t round = 0; round < 40; round++) {
        struct candidate live[EDGES];
        struct dispersal codes[] = {row_of(1 + round % 4, 5, 0), row_of(2, 4, round % 5)};
        struct edge_set set = only(round % 7);
        struct lodging lodging = {&set, round % 3 == 1, codes, round % 3 == 2 ? 2 : 1};

        edge_set_add(&set, (struct id){1, 7});
        for (uint32_t i = 0; i < EDGES; i++) {
            live[i] = (struct candidate){{1, i}, (uint64_t)(lot_draw(&seed) * 4)};
            live[i].reliability = (5 + (uint32_t)(lot_draw(&seed) * 5)) / 10.0;
        }
        CHECK(CLOSE(lodging_loss(&lodging, live, EDGES), enumerate(&lodging, live)));
    }
}

static void replicas_beside_shards_make_up_for_them(void)
{
    struct candidate live[16];
    struct dispersal code = row_of(10, 14, 0);
    struct edge_set set = {2, {{1, 14}, {1, 15}}};
    struct lodging lodging = {&set, 1, &code, 1};

    fill(live, 16, 0.9);
    double coded = dispersal_loss(&code, live, 16);

    CHECK(CLOSE(lodging_loss(&lodging, live, 16), 1 - 0.99 * (1 - coded)));
    CHECK(!lodging_satisfies(&(struct policy){0.99, 2}, &lodging, live, 16));
    CHECK(CLOSE(lodging_tighten(&(struct policy){0.99}, &lodging, live, 16).reliability, 0.99 + coded));
    CHECK(lodging_tighten(&(struct policy){0.999}, &lodging, live, 16).reliability == 0.999);
}

SUITE(CASE(equal_edges_give_the_binomial), CASE(shards_of_one_domain_fail_together),
      CASE(any_mixture_agrees_with_counting), CASE(replicas_beside_shards_make_up_for_them))
