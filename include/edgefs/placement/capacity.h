/*
 * Which demands a layout can serve: the capacity region, as Kolosov, Aktas, Soljanin and Yadgar use it. Rates
 * are in units of one node's service rate. See docs/planning.md.
 */
#pragma once

#include "edgefs/base/error.h"
#include "edgefs/placement/depot.h"

struct capacity {
    double max_load;     /* the least that the busiest node's load can be */
    double service_cost; /* the least total download rate that fits; only if it is covered */
    bool covered;
    bool exact; /* false: not all recovery sets were tried, so the figures may be too high */
};

/* Whether the wares can give the object at all. */
bool capacity_can_serve(const struct depot *depot, uint32_t object);

/*
 * `rates` has one for each object; those above 0 can be served. Unless `loads` is NULL, it gets each node's,
 * in the least costly way to reach max_load. -EDOM if the solver fails.
 */
MUST_CHECK int capacity_solve(const struct depot *depot, const double *rates, struct capacity *capacity,
                              double *loads, struct error *error);

/* Only max_load, for less work. */
MUST_CHECK int capacity_max_load(const struct depot *depot, const double *rates, double *max_load,
                                 struct error *error);

/* Covered, and with max_load within `width` of 1. */
bool capacity_is_gray(const struct capacity *capacity, double width);

#define CAPACITY_BORDER_MAX_POINTS 64

/*
 * Where the region ends, in the plane of the demands x * x_rates + y * y_rates: from the x axis to the y
 * axis.
 */
struct capacity_border {
    size_t count;
    struct capacity_point {
        double x, y;
    } points[CAPACITY_BORDER_MAX_POINTS];
};

/* Neither of the two may be all zeros. */
MUST_CHECK int capacity_trace(const struct depot *depot, const double *x_rates, const double *y_rates,
                              struct capacity_border *border, struct error *error);

/* Demands whose objects, in a random order, are asked for in proportion to 1 / rank^skew. */
struct capacity_zipf {
    double least_skew, most_skew; /* each demand's is drawn evenly from between them */
    double mean_total, deviation; /* of the sum of the rates, which is normal, but never negative */
};

void capacity_draw_demand(const struct capacity_zipf *zipf, uint64_t *seed, double *rates, size_t count);
