#include "edgefs/placement/risk.h"

#include <errno.h>
#include <math.h>
#include <string.h>

#include "../check.h"
#include "edgefs/placement/hazard.h"

#define TRIALS 40000

static const struct risk_model paper = {10, 4, 4, 2, 4, 1};

/* Twice the interval, so that no seed needs to be lucky. */
static bool holds(struct estimate estimate, double truth)
{
    return estimate.value > 0 && fabs(estimate.value - truth) <= estimate.high - estimate.low &&
           estimate.high - estimate.low < truth;
}

static double benefit_of(struct risk_model model)
{
    struct risk_system servers = risk_servers(&model);
    struct risk_system embedded = risk_embedded(&model);

    return risk_closed_form(&servers) / risk_closed_form(&embedded);
}

static void equation_12_gives_the_published_figures(void)
{
    struct risk_model model = paper;

    CHECK_INT(risk_servers(&model).copysets, 7);
    CHECK_INT(risk_embedded(&model).copysets, 27);
    CHECK_INT(lround(10 * benefit_of(model)), 71);
    model.failure_ratio = 0.06;
    CHECK_INT(lround(10 * benefit_of(model)), 207);
}

static void impossible_parameters_are_named(void)
{
    static const struct {
        struct risk_model model;
        const char *flag;
    } cases[] = {
        {{2, 4, 4, 2, 2, 1}, "--servers"},          {{9.5, 4, 4, 2, 4, 1}, "--servers"},
        {{10, 0, 4, 2, 4, 1}, "--disks"},           {{10, 4, 0.5, 2, 4, 1}, "--compute-ratio"},
        {{10, 4, 4, 0, 4, 1}, "--failure-ratio"},   {{10, 4, 4, 2, 10, 1}, "--scatter"},
        {{10, 4, 4, 2, 1, 1}, "--scatter"},         {{10, 4, 4, 2, 4, 0}, "--rate"},
        {{10, 4, 4, 900, 4, 1}, "--failure-ratio"},
    };
    struct error error;

    CHECK_INT(risk_check(&paper, &error), 0);
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        CHECK_INT(risk_check(&cases[i].model, &error), -EINVAL);
        CHECK(strncmp(error.text, cases[i].flag, strlen(cases[i].flag)) == 0);
    }
}

static void trials_agree_with_the_closed_form_and_repeat(void)
{
    const struct risk_system systems[] = {risk_servers(&paper), risk_embedded(&paper)};

    for (size_t i = 0; i < COUNT_OF(systems); i++) {
        struct risk_lab *lab = risk_lab_open(&systems[i], 1);
        struct risk_lab *twin = risk_lab_open(&systems[i], 1);
        struct estimate three = risk_try_three(lab, TRIALS);

        CHECK(holds(three, risk_closed_form(&systems[i])));
        CHECK(risk_try_three(twin, TRIALS).value == three.value);
        CHECK(risk_try_given(lab, 2, 1000).value == 0);
        CHECK(fabs(risk_try_given(lab, RISK_MAX_FAILURES, 10).value - 1) < 1e-9);
        risk_lab_close(lab);
        risk_lab_close(twin);
    }
}

/*
 * Three machines with a disk each. If k machines and j disks fail, the disks must cover the other machines.
 */
static void any_number_of_failures_agrees_with_a_count_by_hand(void)
{
    static const double fatal[4][4] = {
        {0, 0, 0, 1}, {0, 0, 1.0 / 3, 1}, {0, 1.0 / 3, 2.0 / 3, 1}, {1, 1, 1, 1}};
    struct risk_lab *lab = risk_lab_open(&(struct risk_system){3, 1, 1, 1, 2}, 1);
    double truth = 0;

    for (uint32_t machines = 0; machines < 30; machines++)
        for (uint32_t disks = 0; disks < 30; disks++)
            truth += risk_poisson(1, machines) * risk_poisson(2, disks) *
                     fatal[min_u64(machines, 3)][min_u64(disks, 3)];
    CHECK(holds(risk_try_any(lab, TRIALS), truth));
    risk_lab_close(lab);
}

static void an_interval_is_wilsons(void)
{
    struct estimate none = estimate_of(0, 100);
    struct estimate half = estimate_of(50, 100);

    CHECK(none.low == 0 && fabs(none.high - 0.0370) < 1e-4);
    CHECK(fabs(half.low - 0.4038) < 1e-4 && fabs(half.high - 0.5962) < 1e-4);
}

static void a_set_is_judged_by_its_domains_and_its_code(void)
{
    const struct hazard_edge edges[] = {{0, 0.9}, {1, 0.9}, {2, 0.9}, {2, 0.8}};

    CHECK(fabs(hazard_loss_of(edges, &(struct hazard_set){1, 3, {0, 1, 2}}, HAZARD_NO_EDGE) - 0.001) < 1e-12);
    CHECK(fabs(hazard_loss_of(edges, &(struct hazard_set){1, 3, {0, 1, 2}}, 1) - 0.01) < 1e-12);
    CHECK(fabs(hazard_loss_of(edges, &(struct hazard_set){2, 3, {0, 1, 2}}, HAZARD_NO_EDGE) - 0.028) < 1e-12);
    CHECK(fabs(hazard_loss_of(edges, &(struct hazard_set){1, 2, {2, 3}}, HAZARD_NO_EDGE) - 0.1) < 1e-12);
    CHECK(fabs(hazard_loss_of(edges, &(struct hazard_set){2, 2, {2, 3}}, HAZARD_NO_EDGE) - 0.2) < 1e-12);
}

static void trials_of_a_placement_agree_with_a_count_by_hand(void)
{
    const struct hazard_edge edges[] = {{0, 0.5}, {1, 0.5}, {2, 0.5}, {3, 0.5}, {4, 0.5}, {5, 0.5}};
    struct hazard_set sets[] = {{1, 3, {0, 1, 2}}, {2, 3, {3, 4, 5}}, {1, 3, {0, 1, 2}}};
    struct hazard hazard = {edges, 6, sets, hazard_keep_distinct(sets, 3)};
    AUTO_FREE struct estimate *losses = hazard_try_blows(&hazard, TRIALS, 1);

    CHECK_INT(hazard.set_count, 2);
    CHECK(holds(hazard_try_reliabilities(&hazard, TRIALS, 1), 1 - 7.0 / 8 / 2));
    CHECK(losses[1].value == 0 && losses[4].value == 1);
    CHECK(holds(losses[2], 3.0 / 15) && holds(losses[3], 11.0 / 20));
}

SUITE(CASE(equation_12_gives_the_published_figures), CASE(impossible_parameters_are_named),
      CASE(trials_agree_with_the_closed_form_and_repeat),
      CASE(any_number_of_failures_agrees_with_a_count_by_hand), CASE(an_interval_is_wilsons),
      CASE(a_set_is_judged_by_its_domains_and_its_code),
      CASE(trials_of_a_placement_agree_with_a_count_by_hand))
