/* Demands to put to the capacity model: those that trace its border, and random ones. */
#include <math.h>
#include <string.h>

#include "edgefs/placement/capacity.h"
#include "edgefs/placement/lot.h"

/* The border may lie this share further out than the line between two of its points. */
#define BULGE_MAX 0.001

struct plane {
    const struct depot *depot;
    const double *x_rates, *y_rates;
};

/* Loads grow in proportion to the demand, so dividing by max_load moves a point to the border. */
static int push_out(const struct plane *plane, struct capacity_point *point, double *load,
                    struct error *error)
{
    AUTO_FREE double *rates = memory_zeroed(plane->depot->object_count, sizeof(*rates));

    for (size_t i = 0; i < plane->depot->object_count; i++)
        rates[i] = point->x * plane->x_rates[i] + point->y * plane->y_rates[i];
    TRY(capacity_max_load(plane->depot, rates, load, error));
    *point = (struct capacity_point){point->x / *load, point->y / *load};
    return 0;
}

/* The region is convex: if the middle of a line between two points is on the border, all of the line is. */
int capacity_trace(const struct depot *depot, const double *x_rates, const double *y_rates,
                   struct capacity_border *border, struct error *error)
{
    const struct plane plane = {depot, x_rates, y_rates};
    struct capacity_point *points = border->points;
    bool settled[CAPACITY_BORDER_MAX_POINTS] = {0}; /* the line from each point to the next */
    double load;

    *border = (struct capacity_border){2, {{1, 0}, {0, 1}}};
    TRY(push_out(&plane, &points[0], &load, error));
    TRY(push_out(&plane, &points[1], &load, error));
    for (size_t before = 0; before < border->count;) {
        before = border->count;
        for (size_t at = before - 1; at-- > 0 && border->count < CAPACITY_BORDER_MAX_POINTS;) {
            struct capacity_point middle = {(points[at].x + points[at + 1].x) / 2,
                                            (points[at].y + points[at + 1].y) / 2};
            if (settled[at])
                continue;
            TRY(push_out(&plane, &middle, &load, error));
            settled[at] = load >= 1 - BULGE_MAX;
            if (settled[at])
                continue;
            memmove(points + at + 1, points + at, (border->count - at) * sizeof(*points));
            memmove(settled + at + 1, settled + at, (border->count++ - at) * sizeof(*settled));
            points[at + 1] = middle;
        }
    }
    return 0;
}

/* By the method of Box and Muller. */
static double draw_normal(uint64_t *seed)
{
    double radius = sqrt(-2 * log(1 - lot_draw(seed)));

    return radius * cos(2 * M_PI * lot_draw(seed));
}

void capacity_draw_demand(const struct capacity_zipf *zipf, uint64_t *seed, double *rates, size_t count)
{
    AUTO_FREE uint32_t *order = memory_zeroed(count, sizeof(*order));
    double skew = zipf->least_skew + (zipf->most_skew - zipf->least_skew) * lot_draw(seed);
    double total = -1;
    double sum = 0;

    while (total < 0)
        total = zipf->mean_total + zipf->deviation * draw_normal(seed);
    for (uint32_t rank = 0; rank < count; rank++) {
        order[rank] = rank;
        sum += pow(rank + 1, -skew);
    }
    lot_shuffle(seed, order, (uint32_t)count, (uint32_t)count);
    for (uint32_t rank = 0; rank < count; rank++)
        rates[order[rank]] = total * pow(rank + 1, -skew) / sum;
}
