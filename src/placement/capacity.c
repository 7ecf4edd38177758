/*
 * The linear program has a column for each way to serve an object, and one for the ceiling on the nodes'
 * loads. Its rows say that each node's load is under the ceiling, and that each object's ways add up to its
 * rate.
 *
 * 1. There are too many ways to list. It starts with one for each object, and adds only those that the dual
 *    prices of the nodes show to be better. When there are none, the optimum is that of the whole program.
 * 2. The basis is always feasible: the first is made so, and neither a new column nor a new goal spoils it.
 * 3. Rates are scaled so that an even spread would load each node with 1, whatever the user's units.
 */
#include "edgefs/placement/capacity.h"

#include <errno.h>
#include <glpk.h>
#include <math.h>
#include <string.h>

#define CEILING_COLUMN 1

/* Above GLPK's own tolerance, so that it takes up every column that is added. */
#define GAIN_MIN 1e-6
#define ROUNDS_MAX 1000

/* A load of 1 that comes out a little above still fits. */
#define ROUNDING 1e-9

struct offer {
    double price;
    uint32_t node;
};

struct program {
    const struct depot *depot;
    glp_prob *problem;
    struct indexes wanted; /* the objects that have rows, which follow those of the nodes */
    bool counts_cost;      /* the goal is the least download, not the lowest ceiling */
    bool exact;
    double *node_prices, *ware_prices;
    double *sizes; /* what each way downloads, by column */
    size_t column_count;
    struct offer *offers; /* room for all the nodes */

    /* The column that is being made, from index 1 on as GLPK has it. */
    int *rows;
    double *shares;
    int length;
};

static void program_close(struct program *program)
{
    glp_delete_prob(program->problem);
    glp_free_env();
    free(program->wanted.items);
    free(program->node_prices);
    free(program->ware_prices);
    free(program->sizes);
    free(program->offers);
    free(program->rows);
    free(program->shares);
}

static int cheapest_first(const void *a, const void *b)
{
    const struct offer *left = a;
    const struct offer *right = b;

    if (left->price != right->price)
        return left->price < right->price ? -1 : 1;
    return (left->node > right->node) - (left->node < right->node);
}

/* Leaves the nodes that it takes first among the offers. */
static double price_ware(struct program *program, const struct ware *ware)
{
    double price = 0;

    for (size_t i = 0; i < ware->nodes.count; i++)
        program->offers[i] = (struct offer){program->node_prices[ware->nodes.items[i]], ware->nodes.items[i]};
    qsort(program->offers, ware->nodes.count, sizeof(*program->offers), cheapest_first);
    for (uint32_t i = 0; i < ware->needed; i++)
        price += program->offers[i].price / ware->needed;
    return price;
}

static void add_share(struct program *program, int row, double share)
{
    int at = 1;

    while (at <= program->length && program->rows[at] != row)
        at++;
    if (at > program->length) {
        program->rows[++program->length] = row;
        program->shares[at] = 0;
    }
    program->shares[at] += share;
}

static int row_of(const struct program *program, size_t wanted)
{
    return (int)(program->depot->node_count + wanted) + 1;
}

/* The recipe's wares, from their cheapest nodes. The last entry is that of the object's row. */
static int add_way(struct program *program, size_t wanted, const struct recipe *recipe)
{
    int column = glp_add_cols(program->problem, 1);

    program->length = 0;
    for (uint32_t i = 0; i < recipe->count; i++) {
        const struct ware *ware = &program->depot->wares[recipe->wares[i]];

        price_ware(program, ware);
        for (uint32_t j = 0; j < ware->needed; j++)
            add_share(program, (int)program->offers[j].node + 1, 1.0 / ware->needed);
    }
    add_share(program, row_of(program, wanted), 1);
    glp_set_mat_col(program->problem, column, program->length, program->rows, program->shares);
    glp_set_col_bnds(program->problem, column, GLP_LO, 0, 0);
    glp_set_obj_coef(program->problem, column, program->counts_cost ? recipe->count : 0);
    *PUSH(program->sizes, program->column_count) = recipe->count;
    return column;
}

bool capacity_can_serve(const struct depot *depot, uint32_t object)
{
    struct recipe recipe;

    return depot_find_recipe(depot, object, NULL, 1, &recipe) == RECIPE_FOUND;
}

static void add_ceiling(struct program *program)
{
    glp_add_cols(program->problem, 1);
    glp_set_col_bnds(program->problem, CEILING_COLUMN, GLP_LO, 0, 0);
    glp_set_obj_coef(program->problem, CEILING_COLUMN, 1);
    glp_set_col_stat(program->problem, CEILING_COLUMN, GLP_BS);
    for (int row = 1; row <= (int)program->depot->node_count; row++) {
        glp_set_row_bnds(program->problem, row, GLP_UP, 0, 0);
        program->rows[row] = row;
        program->shares[row] = -1;
    }
    glp_set_mat_col(program->problem, CEILING_COLUMN, (int)program->depot->node_count, program->rows,
                    program->shares);
}

/*
 * Invariant 2: each object comes from the nodes with the least load so far, and the busiest sets the ceiling.
 */
static int start(struct program *program, const double *rates, double scale, struct error *error)
{
    double *loads = program->node_prices;
    size_t busiest = 0;

    glp_add_rows(program->problem, row_of(program, program->wanted.count) - 1);
    add_ceiling(program);
    for (size_t i = 0; i < program->wanted.count; i++) {
        double rate = rates[program->wanted.items[i]] / scale;
        struct recipe recipe;

        if (depot_find_recipe(program->depot, program->wanted.items[i], NULL, 1, &recipe) != RECIPE_FOUND)
            return error_set(error, -EDOM, "an object in demand cannot be made from what the nodes hold");
        glp_set_row_bnds(program->problem, row_of(program, i), GLP_FX, rate, rate);
        glp_set_row_stat(program->problem, row_of(program, i), GLP_NS);
        glp_set_col_stat(program->problem, add_way(program, i, &recipe), GLP_BS);
        for (int at = 1; at < program->length; at++)
            loads[program->rows[at] - 1] += rate * program->shares[at];
    }
    for (size_t node = 0; node < program->depot->node_count; node++)
        busiest = loads[node] > loads[busiest] ? node : busiest;
    glp_set_row_stat(program->problem, (int)busiest + 1, GLP_NU);
    return 0;
}

/* Invariant 1. Returns whether it found any, and says whether it looked everywhere. */
static bool add_better_ways(struct program *program, bool *thorough)
{
    const struct depot *depot = program->depot;
    size_t before = program->column_count;
    AUTO_FREE double *budgets = memory_zeroed(program->wanted.count, sizeof(*budgets));

    for (size_t node = 0; node < depot->node_count; node++)
        program->node_prices[node] =
            program->counts_cost + fmax(0, -glp_get_row_dual(program->problem, (int)node + 1));
    for (size_t i = 0; i < depot->ware_count; i++)
        program->ware_prices[i] = price_ware(program, &depot->wares[i]);
    for (size_t i = 0; i < program->wanted.count; i++)
        budgets[i] = glp_get_row_dual(program->problem, row_of(program, i));
    *thorough = true;
    for (size_t i = 0; i < program->wanted.count; i++) {
        struct recipe recipe;
        enum recipe_verdict verdict = depot_find_recipe(depot, program->wanted.items[i], program->ware_prices,
                                                        budgets[i] - GAIN_MIN * fmax(1, budgets[i]), &recipe);
        if (verdict == RECIPE_FOUND)
            add_way(program, i, &recipe);
        *thorough &= verdict != RECIPE_UNKNOWN;
    }
    return program->column_count > before;
}

static int optimise(struct program *program, double *optimum, struct error *error)
{
    bool thorough = false;
    glp_smcp settings;

    glp_init_smcp(&settings);
    settings.msg_lev = GLP_MSG_OFF;
    for (int round = 0; round < ROUNDS_MAX; round++) {
        int failure = glp_simplex(program->problem, &settings);

        if (failure || glp_get_status(program->problem) != GLP_OPT)
            return error_set(error, -EDOM, "GLPK found no optimum: its code is %d, and its status %d",
                             failure, glp_get_status(program->problem));
        *optimum = glp_get_obj_val(program->problem);
        if (!add_better_ways(program, &thorough)) {
            program->exact &= thorough;
            return 0;
        }
    }
    return error_set(error, -EDOM, "GLPK found no optimum in %d rounds", ROUNDS_MAX);
}

static int cut_cost(struct program *program, double ceiling, double *cost, struct error *error)
{
    program->counts_cost = true;
    glp_set_obj_coef(program->problem, CEILING_COLUMN, 0);
    glp_set_col_bnds(program->problem, CEILING_COLUMN, GLP_DB, 0, ceiling);
    for (size_t i = 0; i < program->column_count; i++)
        glp_set_obj_coef(program->problem, CEILING_COLUMN + 1 + (int)i, program->sizes[i]);
    return optimise(program, cost, error);
}

static struct program program_open(const struct depot *depot)
{
    return (struct program){
        .depot = depot,
        .problem = glp_create_prob(),
        .exact = true,
        .node_prices = memory_zeroed(depot->node_count, sizeof(double)),
        .ware_prices = memory_zeroed(depot->ware_count, sizeof(double)),
        .offers = memory_zeroed(depot->node_count, sizeof(struct offer)),
        .rows = memory_zeroed(depot->node_count + 2, sizeof(int)),
        .shares = memory_zeroed(depot->node_count + 2, sizeof(double)),
    };
}

/* Returns the scale of invariant 3. */
static double list_wanted(struct program *program, const double *rates)
{
    double scale = 0;

    for (uint32_t object = 0; object < program->depot->object_count; object++) {
        if (rates[object] > 0)
            *PUSH(program->wanted.items, program->wanted.count) = object;
        scale += rates[object] / (double)program->depot->node_count;
    }
    return scale;
}

int capacity_max_load(const struct depot *depot, const double *rates, double *max_load, struct error *error)
{
    AUTO(program_close) struct program program = program_open(depot);
    double scale = list_wanted(&program, rates);

    *max_load = 0;
    if (scale == 0)
        return 0;
    TRY(start(&program, rates, scale, error));
    TRY(optimise(&program, max_load, error));
    *max_load *= scale;
    return 0;
}

int capacity_solve(const struct depot *depot, const double *rates, struct capacity *capacity, double *loads,
                   struct error *error)
{
    AUTO(program_close) struct program program = program_open(depot);
    double scale = list_wanted(&program, rates);
    double ceiling = 0;
    double cost = 0;

    *capacity = (struct capacity){.covered = true, .exact = true};
    if (loads)
        memset(loads, 0, depot->node_count * sizeof(*loads));
    if (scale == 0)
        return 0;
    TRY(start(&program, rates, scale, error));
    TRY(optimise(&program, &ceiling, error));
    capacity->max_load = ceiling * scale;
    capacity->covered = capacity->max_load <= 1 + ROUNDING;
    if (loads) {
        TRY(cut_cost(&program, ceiling, &cost, error));
        for (size_t node = 0; node < depot->node_count; node++)
            loads[node] = scale * fmax(0, glp_get_row_prim(program.problem, (int)node + 1) +
                                              glp_get_col_prim(program.problem, CEILING_COLUMN));
    }
    if (capacity->covered) { /* a ceiling that no way could reach is as good as a higher one */
        TRY(cut_cost(&program, fmax(ceiling, fmin(1 / scale, DEPOT_MAX_TERMS * (double)depot->node_count)),
                     &cost, error));
        capacity->service_cost = cost * scale;
    }
    capacity->exact = program.exact;
    return 0;
}

bool capacity_is_gray(const struct capacity *capacity, double width)
{
    return capacity->covered && capacity->max_load >= 1 - width - ROUNDING;
}
