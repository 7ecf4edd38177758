/* What the files of edgefs plan risk share. */
#pragma once

#include "edgefs/cli/plan.h"
#include "edgefs/placement/risk.h"

#define RISK_PARAMETERS 6
#define RISK_COMPUTE_RATIO 2 /* its place among them */

/* One field of the model. */
struct risk_parameter {
    const char *flag, *key, *meaning;
    size_t offset;
};

extern const struct risk_parameter risk_parameters[RISK_PARAMETERS];

struct risk_values {
    double *items;
    size_t count;
};

/* Every combination of some values for each parameter. */
struct risk_sweep {
    struct risk_values values[RISK_PARAMETERS];
    bool tied;     /* the compute ratio is the number of disks, whatever its own values */
    size_t across; /* the parameter with the most values, which changes from one point to the next */
    size_t count;
};

/* The parameters, and the closed form. */
json_t *risk_report_point(const struct risk_model *model);

/* Adds Monte Carlo to that, and the chance of a loss after each of so many failures. */
void risk_report_trials(json_t *report, const struct risk_model *model, const struct risk_values *failures,
                        uint32_t trials, uint64_t seed);

void risk_tell_point(struct buffer *out, const json_t *report);
MUST_CHECK int risk_plot_point(const json_t *report, const char *path, struct error *error);

/* The report has "points". */
void risk_tell_sweep(struct buffer *out, const json_t *report);
MUST_CHECK int risk_plot_sweep(const struct risk_sweep *sweep, const json_t *report, const char *path,
                               struct error *error);

/* edgefs plan risk --fog: the report, its words and its plot. */
MUST_CHECK int risk_report_site(struct plan_site *site, uint32_t trials, uint64_t seed, json_t **report,
                                struct error *error);
void risk_tell_site(struct buffer *out, const json_t *report);
MUST_CHECK int risk_plot_site(const json_t *report, const char *path, struct error *error);
