#include "edgefs/placement/odds.h"

#include <float.h>

/* Decimal fractions are not exact in binary, and neither are their products. */
#define TOLERANCE 1e-10

struct fleet {
    const struct candidate *edges;
    size_t count;
};

/* The live edges of all the sets: by domain, and in each the most reliable first. */
struct pool {
    struct candidate edges[ODDS_EXACT_MAX_EDGES];
    uint32_t count;
};

bool odds_meet(double loss, double reliability)
{
    return loss <= (1 - reliability) * (1 + TOLERANCE) + DBL_EPSILON / 2;
}

static const struct candidate *find(struct fleet live, struct id edge)
{
    return live.count ? bsearch(&edge, live.edges, live.count, sizeof(*live.edges), edge_id_compare) : NULL;
}

/* Keeps the most reliable live edge of each domain: the others add nothing. */
static struct edge_set one_for_each_domain(const struct edge_set *set, struct fleet live)
{
    const struct candidate *best[POLICY_REPLICAS_MAX];
    struct edge_set kept = {0};
    uint32_t count = 0;

    for (uint32_t i = 0; i < set->count; i++) {
        const struct candidate *edge = find(live, set->edges[i]);
        uint32_t at = 0;
        if (!edge)
            continue;
        while (at < count && best[at]->domain != edge->domain)
            at++;
        if (at == count)
            best[count++] = edge;
        else if (edge->reliability > best[at]->reliability)
            best[at] = edge;
    }
    for (uint32_t i = 0; i < count; i++)
        edge_set_add(&kept, best[i]->id);
    return kept;
}

static int by_domain(const void *a, const void *b)
{
    const struct candidate *left = a;
    const struct candidate *right = b;

    if (left->domain != right->domain)
        return left->domain < right->domain ? -1 : 1;
    return (left->reliability < right->reliability) - (left->reliability > right->reliability);
}

/* False if there are too many edges. */
static bool gather(struct pool *pool, const struct edge_set *sets, size_t count, struct fleet live)
{
    struct edge_set all = {0};

    for (size_t i = 0; i < count; i++)
        for (uint32_t j = 0; j < sets[i].count; j++)
            if (!edge_set_add(&all, sets[i].edges[j]) || all.count > ODDS_EXACT_MAX_EDGES)
                return false;
    pool->count = 0;
    for (size_t i = 0; i < live.count; i++)
        if (edge_set_has(&all, live.edges[i].id))
            pool->edges[pool->count++] = live.edges[i];
    qsort(pool->edges, pool->count, sizeof(*pool->edges), by_domain);
    return true;
}

/* The chance that just those edges survive whose bits are in `alive`. */
static double chance_of_outcome(const struct pool *pool, uint32_t alive)
{
    double chance = 1;

    for (uint32_t i = 0; i < pool->count; i++) {
        double survives = pool->edges[i].reliability;
        if (i > 0 && pool->edges[i - 1].domain == pool->edges[i].domain)
            survives = alive >> (i - 1) & 1 ? survives / pool->edges[i - 1].reliability : 0;
        chance *= alive >> i & 1 ? survives : 1 - survives;
    }
    return chance;
}

static double exact_loss(const struct pool *pool, const struct edge_set *sets, size_t count)
{
    AUTO_FREE uint32_t *masks = memory_zeroed(count, sizeof(*masks));
    double loss = 0;

    for (size_t i = 0; i < count; i++)
        for (uint32_t bit = 0; bit < pool->count; bit++)
            masks[i] |= (uint32_t)edge_set_has(&sets[i], pool->edges[bit].id) << bit;
    for (uint32_t alive = 0; alive < UINT32_C(1) << pool->count; alive++) {
        size_t kept = 0;
        while (kept < count && (masks[kept] & alive))
            kept++;
        if (kept < count)
            loss += chance_of_outcome(pool, alive);
    }
    return loss < 1 ? loss : 1;
}

/* Sets that share edges tend to survive together, so taking them as independent errs on the safe side. */
static double bounded_loss(const struct edge_set *sets, size_t count, struct fleet live)
{
    double loss = 0;

    for (size_t i = 0; i < count; i++) {
        double own = 1;
        for (uint32_t j = 0; j < sets[i].count; j++)
            own *= 1 - find(live, sets[i].edges[j])->reliability;
        loss += own * (1 - loss);
    }
    return loss;
}

/* A set that covers another survives whenever that one does, so only the smaller is kept. */
static size_t keep_weakest(struct edge_set *kept, size_t count, const struct edge_set *set)
{
    for (size_t i = 0; i < count; i++)
        if (edge_set_covers(set, &kept[i]))
            return count;
    for (size_t i = count; i-- > 0;)
        if (edge_set_covers(&kept[i], set))
            kept[i] = kept[--count];
    kept[count] = *set;
    return count + 1;
}

double odds_of_loss(const struct edge_set *sets, size_t set_count, const struct candidate *live,
                    size_t live_count)
{
    AUTO_FREE struct edge_set *kept = memory_zeroed(set_count, sizeof(*kept));
    struct fleet fleet = {live, live_count};
    struct pool pool;
    size_t count = 0;

    for (size_t i = 0; i < set_count; i++) {
        struct edge_set set = one_for_each_domain(&sets[i], fleet);
        count = keep_weakest(kept, count, &set);
    }
    if (count > 1 && gather(&pool, kept, count, fleet))
        return exact_loss(&pool, kept, count);
    return bounded_loss(kept, count, fleet);
}

bool odds_satisfy(const struct policy *policy, const struct edge_set *sets, size_t set_count,
                  const struct candidate *live, size_t live_count)
{
    for (size_t i = 0; i < set_count; i++)
        if (one_for_each_domain(&sets[i], (struct fleet){live, live_count}).count < policy->min_replicas)
            return false;
    return odds_meet(odds_of_loss(sets, set_count, live, live_count), policy->reliability);
}
