/* What the planners share. Each makes a report in JSON, from which come its table and its plot. */
#pragma once

#include "edgefs/cli/plot.h"
#include "edgefs/cli/remote.h"
#include "edgefs/placement/hazard.h"

/* The lists of the busiest or riskiest show so many in a table. */
#define PLAN_TABLE_ROWS 10

/* "0.1", or "10%", from `least` to `most`. The message names the flag. */
MUST_CHECK int plan_read_number(const char *flag, const char *text, double least, double most, double *number,
                                struct error *error);

/*
 * Whether to judge a running cluster: --fog is given, or EDGEFS_FOG is set and none of `model_flags` is
 * given. That list ends with NULL.
 */
bool plan_is_live(const struct options *options, const char *const *model_flags);

/* Refuses --fog together with any of those. */
MUST_CHECK int plan_check_mode(const struct options *options, const char *const *model_flags,
                               struct error *error);

/* To ten digits, as the rest are a solver's noise; null if it is not finite. */
json_t *plan_json_of(double number);
json_t *plan_json_of_estimate(struct estimate estimate);

/* 0 if there is none. */
double plan_number_in(const json_t *object, const char *key);

/* What json_set_bytes() stored, fit for a terminal. */
void plan_add_name(struct buffer *out, const json_t *object, const char *key);

/* "0.0123 (0.0119 to 0.0127)" */
void plan_add_estimate(struct buffer *out, const json_t *estimate);

/* Sorts an array of objects by a number in them, the highest first. Equal ones keep their order. */
void plan_sort(json_t *array, const char *key);

/* Draws the rows' estimates under `loss_key`, against the numbers under `x_key`, with their intervals. */
void plan_plot_estimates(struct plot *plot, const json_t *rows, const char *x_key, const char *loss_key,
                         const char *label, enum plot_colour colour);

/*
 * Prints the report as JSON, or else the words that `tell` has for it, through table_add_tabbed(). Then it
 * fails if the report names any "missing" fogs.
 */
MUST_CHECK int plan_print(const json_t *report, bool as_json,
                          void (*tell)(struct buffer *out, const json_t *report), struct error *error);

/* The edges of a running cluster that are up. */
struct plan_site {
    struct remote remote;
    struct hazard_edge *edges;
    size_t count;
    json_t *names;   /* "FOG/EDGE", for each */
    json_t *indexes; /* by id */
    json_t *missing; /* the fogs that have not answered */
};

#define AUTO_PLAN_SITE AUTO(plan_site_close) struct plan_site

/* Start with zeros. Close it even if this fails. */
MUST_CHECK int plan_site_open(struct plan_site *site, const struct address_list *fogs, struct error *error);
void plan_site_close(struct plan_site *site);

/* Visits each page of /v1/placement or /v1/reads. */
MUST_CHECK int plan_site_read(struct plan_site *site, const char *route,
                              void (*visit)(void *context, const json_t *page), void *context,
                              struct error *error);

/* One of an item's sets, less the edges that are down. False if too few are left to read it. */
bool plan_site_locate(const struct plan_site *site, const json_t *set, struct hazard_set *located);
