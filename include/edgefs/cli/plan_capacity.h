/* What the files of edgefs plan capacity share. */
#pragma once

#include "edgefs/cli/names.h"
#include "edgefs/cli/plan.h"
#include "edgefs/placement/capacity.h"

/* Over all the demands of one run, so that they fit in memory. */
#define SCENARIO_MAX_RATES 20000000
#define SCENARIO_MAX_DEMANDS 100000

/* A layout, and demands to put to it. Start with zeros. */
struct scenario {
    struct depot depot;
    struct names nodes, objects;
    double **demands; /* each has a rate for every object */
    size_t demand_count;
};

#define AUTO_SCENARIO AUTO(scenario_free) struct scenario

void scenario_free(struct scenario *scenario);

/* Gives a node, which may be new, what `wares` lists: "a", "a+b", "a c+d". */
MUST_CHECK int scenario_stock(struct scenario *scenario, struct bytes node, struct bytes wares,
                              struct error *error);

/* Once the layout is whole: adds a demand in which every rate is 0. */
MUST_CHECK int scenario_add_demand(struct scenario *scenario, struct error *error);

/* Sets a rate of the last demand. -EINVAL if it cannot be, was set before, or the layout cannot serve it. */
MUST_CHECK int scenario_want(struct scenario *scenario, struct bytes object, double rate,
                             struct error *error);

/* "a,b,a+b" and "a=1.5,b=0". */
MUST_CHECK int scenario_read_layout(struct scenario *scenario, const char *text, struct error *error);
MUST_CHECK int scenario_read_demand(struct scenario *scenario, const char *text, struct error *error);

/* From the CSV files of docs/planning.md. */
MUST_CHECK int scenario_load_layout(struct scenario *scenario, const char *path, struct error *error);
MUST_CHECK int scenario_load_demands(struct scenario *scenario, const char *path, struct error *error);

/* The blocks that are being read, and their rates. Adds what else it learns to the report. */
MUST_CHECK int scenario_observe(struct scenario *scenario, struct plan_site *site,
                                uint64_t service_rate_bytes, json_t *report, struct error *error);

/* Solves every demand, and adds the results to the report. */
MUST_CHECK int scenario_judge(const struct scenario *scenario, double gray_width, json_t *report,
                              struct error *error);
void scenario_tell(struct buffer *out, const json_t *report);
MUST_CHECK int scenario_plot(const struct scenario *scenario, const json_t *report, const char *path,
                             struct error *error);
