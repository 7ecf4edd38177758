/* Which of its edges' copysets a piece goes to. */
#include <float.h>
#include <math.h>

#include "edgefs/placement/copyset.h"
#include "edgefs/placement/lot.h"

struct fit {
    uint32_t rank; /* higher is better, and 0 is no set at all */
    double weight;
};

static struct fit fit_of(const struct copyset *set, const struct edge_set *taken, struct copyset_scale scale)
{
    struct fit fit = {POLICY_REPLICAS_MAX, DBL_MAX};

    for (uint32_t i = 0; i < set->members.count; i++) {
        if (edge_set_has(taken, set->members.edges[i])) {
            fit.rank += POLICY_REPLICAS_MAX;
            continue;
        }
        double weight = scale.weigh(scale.context, set->members.edges[i]);

        fit.rank -= weight == 0;
        fit.weight = weight > 0 ? fmin(fit.weight, weight) : fit.weight;
    }
    fit.weight = fit.weight < DBL_MAX ? fit.weight : 1;
    return fit;
}

bool copyset_draw(const struct copyset_source *source, const struct policy *policy,
                  const struct edge_set *taken, struct copyset_scale scale, uint64_t *seed,
                  struct copyset *drawn)
{
    struct fit best = {0}; /* its weight is that of all the sets of its rank */

    for (uint32_t i = 0; source->find && i < taken->count; i++) {
        size_t count;
        AUTO_FREE struct copyset *sets = source->find(source->context, policy, taken->edges[i], &count);

        for (size_t j = 0; j < count; j++) {
            struct fit fit = fit_of(&sets[j], taken, scale);

            if (fit.rank < best.rank)
                continue;
            best = (struct fit){fit.rank, fit.weight + (fit.rank == best.rank ? best.weight : 0)};
            if (lot_draw(seed) * best.weight <= fit.weight)
                *drawn = sets[j];
        }
    }
    return best.rank > 0;
}
