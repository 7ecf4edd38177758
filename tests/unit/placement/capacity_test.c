#include "edgefs/placement/capacity.h"

#include <glpk.h>
#include <math.h>

#include "../check.h"
#include "edgefs/placement/lot.h"

#define AUTO_DEPOT AUTO(depot_free) struct depot

#define CHECK_NEAR(got, wanted) CHECK(fabs((got) - (wanted)) < 1e-6)

#define OBJECTS 4
#define NODES 5
#define ITEMS 9

/* Item i lies on node i % `node_count`, and has a bit for each object of its XOR. */
static struct depot depot_of(const uint32_t *items, uint32_t count, uint32_t node_count)
{
    struct depot depot = {0};

    for (uint32_t i = 0; i < count; i++) {
        uint32_t terms[OBJECTS];
        size_t term_count = 0;

        for (uint32_t object = 0; object < OBJECTS; object++)
            if (items[i] >> object & 1)
                terms[term_count++] = object;
        depot_put(&depot, i % node_count, terms, term_count);
    }
    return depot;
}

static struct capacity solve(const struct depot *depot, const double *rates, double *loads)
{
    struct capacity capacity;
    struct error error;

    CHECK_INT(capacity_solve(depot, rates, &capacity, loads, &error), 0);
    CHECK(capacity.exact);
    return capacity;
}

static void the_toy_layouts_have_the_regions_of_the_paper(void)
{
    AUTO_DEPOT coded = depot_of((uint32_t[]){1, 2, 3}, 3, 3);
    AUTO_DEPOT lopsided = depot_of((uint32_t[]){1, 1, 2}, 3, 3);
    AUTO_DEPOT doubled = depot_of((uint32_t[]){1, 1, 2, 2}, 4, 4);
    double loads[3];
    struct capacity capacity = solve(&coded, (double[]){1.5, 0}, loads);

    CHECK_NEAR(capacity.max_load, 0.75);
    CHECK_NEAR(capacity.service_cost, 2);
    CHECK_NEAR(loads[0] + loads[1] + loads[2], 2.25);
    CHECK(!capacity_is_gray(&capacity, 0.1) && capacity_is_gray(&capacity, 0.25));
    for (int a = 0; a <= 22; a++) {
        for (int b = 0; b <= 22; b++) {
            const double rates[] = {a / 10.0, b / 10.0};
            CHECK(solve(&coded, rates, NULL).covered == (a + b <= 20));
            CHECK(solve(&lopsided, rates, NULL).covered == (a <= 20 && b <= 10));
            CHECK(solve(&doubled, rates, NULL).covered == (a <= 20 && b <= 20));
        }
    }
}

/* The plain program, with a column for every subset of the items whose XOR is an object. */
static double solve_in_full(const uint32_t *items, const double *rates, bool for_cost)
{
    glp_prob *problem = glp_create_prob();
    int rows[1 + NODES + 1] = {0, 1, 2, 3, 4, 5};

    glp_add_rows(problem, NODES + OBJECTS);
    for (int row = 1; row <= NODES; row++)
        glp_set_row_bnds(problem, row, GLP_UP, 0, 0);
    for (int i = 0; i < OBJECTS; i++)
        glp_set_row_bnds(problem, NODES + 1 + i, GLP_FX, rates[i], rates[i]);
    glp_set_mat_col(problem, glp_add_cols(problem, 1), NODES, rows, (double[]){0, -1, -1, -1, -1, -1});
    glp_set_col_bnds(problem, 1, for_cost ? GLP_FX : GLP_LO, for_cost, for_cost);
    glp_set_obj_coef(problem, 1, !for_cost);
    for (uint32_t subset = 1; subset < 1U << ITEMS; subset++) {
        double shares[1 + NODES + 1] = {[NODES + 1] = 1};
        uint32_t sum = 0;

        for (uint32_t i = 0; i < ITEMS; i++) {
            sum ^= subset >> i & 1 ? items[i] : 0;
            shares[1 + i % NODES] += subset >> i & 1;
        }
        if (__builtin_popcount(sum) != 1)
            continue;
        int column = glp_add_cols(problem, 1);

        rows[NODES + 1] = NODES + 1 + __builtin_ctz(sum);
        glp_set_mat_col(problem, column, NODES + 1, rows, shares);
        glp_set_col_bnds(problem, column, GLP_LO, 0, 0);
        glp_set_obj_coef(problem, column, for_cost ? __builtin_popcount(subset) : 0);
    }
    glp_term_out(GLP_OFF);
    CHECK(glp_simplex(problem, NULL) == 0 && glp_get_status(problem) == GLP_OPT);
    double optimum = glp_get_obj_val(problem);

    glp_free_env();
    return optimum;
}

static void random_layouts_give_what_the_program_in_full_gives(void)
{
    uint64_t seed = 1;
    int covered = 0;

    for (int round = 0; round < 150; round++) {
        uint32_t items[ITEMS] = {1, 3, 6, 12};
        double rates[OBJECTS];

        for (size_t i = OBJECTS; i < ITEMS; i++)
            items[i] = 1 + (uint32_t)(lot_draw(&seed) * 15);
        for (size_t i = 0; i < OBJECTS; i++)
            rates[i] = 1.8 * pow(lot_draw(&seed), 2);
        AUTO_DEPOT depot = depot_of(items, ITEMS, NODES);
        struct capacity capacity = solve(&depot, rates, NULL);

        CHECK_NEAR(capacity.max_load, solve_in_full(items, rates, false));
        if (capacity.covered)
            CHECK_NEAR(capacity.service_cost, solve_in_full(items, rates, true));
        covered += capacity.covered;
    }
    CHECK(covered > 20 && covered < 140);
}

static void an_object_that_no_xor_gives_cannot_be_served(void)
{
    AUTO_DEPOT depot = depot_of((uint32_t[]){3, 6, 5, 8}, 4, 4);

    CHECK(!capacity_can_serve(&depot, 0) && !capacity_can_serve(&depot, 2) && capacity_can_serve(&depot, 3));
}

static void any_k_shards_serve_a_coded_block(void)
{
    AUTO_DEPOT depot = {0};

    depot_spread(&depot, (uint32_t[]){0, 1, 2}, 3, 2);
    depot_spread(&depot, (uint32_t[]){0}, 1, 1);
    CHECK_NEAR(solve(&depot, (double[]){3, 0}, NULL).max_load, 1);
    CHECK_NEAR(solve(&depot, (double[]){1, 0.5}, NULL).max_load, 0.5);
}

static void the_border_has_the_corners(void)
{
    AUTO_DEPOT depot = depot_of((uint32_t[]){1, 1, 2}, 3, 3);
    struct capacity_border border;
    struct error error;

    CHECK_INT(capacity_trace(&depot, (double[]){1, 0}, (double[]){0, 1}, &border, &error), 0);
    CHECK_INT(border.count, 3);
    CHECK_NEAR(border.points[1].x, 2);
    CHECK_NEAR(border.points[1].y, 1);
}

static void a_hundred_nodes_and_thousands_of_objects_are_solved_exactly(void)
{
    AUTO_FREE double *rates = memory_zeroed(3000, sizeof(*rates));
    uint64_t seed = 1;
    double hottest = 0;
    double total = 0;

    capacity_draw_demand(&(struct capacity_zipf){1, 1, 80, 0}, &seed, rates, 3000);
    for (size_t i = 0; i < 3000; i++) {
        hottest = fmax(hottest, rates[i]);
        total += rates[i];
    }
    CHECK_NEAR(total, 80);
    CHECK(fabs(hottest - 80 / (log(3000) + 0.5772)) < 0.01);
    AUTO_DEPOT copied = depot_make_up(100, 3000, 3000, false, &seed);
    AUTO_DEPOT coded = depot_make_up(100, 3000, 3000, true, &seed);

    CHECK_NEAR(solve(&copied, rates, NULL).max_load, hottest / 2);
    CHECK_NEAR(solve(&coded, rates, NULL).max_load, hottest / 3);
}

SUITE(CASE(the_toy_layouts_have_the_regions_of_the_paper),
      CASE(random_layouts_give_what_the_program_in_full_gives),
      CASE(an_object_that_no_xor_gives_cannot_be_served), CASE(any_k_shards_serve_a_coded_block),
      CASE(the_border_has_the_corners), CASE(a_hundred_nodes_and_thousands_of_objects_are_solved_exactly))
