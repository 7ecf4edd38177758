#include "edgefs/placement/dispersal.h"

#include "edgefs/placement/odds.h"

/* Live edges, by domain, and in each the most reliable first. One with two shards is there twice. */
struct ranking {
    struct candidate edges[POLICY_REPLICAS_MAX];
    uint32_t count;
};

/* Of `count` shards `need` must survive. A shard does if any edge of the pool does whose bit it has. */
struct quorum {
    uint32_t need, count;
    uint32_t masks[POLICY_REPLICAS_MAX];
};

void lodging_free(struct lodging *lodging)
{
    free(lodging->sets);
    free(lodging->dispersals);
    *lodging = (struct lodging){0};
}

struct edge_set *lodging_all_sets(const struct lodging *lodging, size_t *count)
{
    struct edge_set *sets = NULL;

    *count = 0;
    for (size_t i = 0; i < lodging->set_count; i++)
        *PUSH(sets, *count) = lodging->sets[i];
    for (size_t i = 0; i < lodging->dispersal_count; i++)
        for (uint32_t shard = 0; shard < lodging->dispersals[i].count; shard++)
            *PUSH(sets, *count) = lodging->dispersals[i].holders[shard];
    return sets;
}

const struct candidate *dispersal_best(const struct edge_set *holders, const struct candidate *live,
                                       size_t live_count)
{
    const struct candidate *best = NULL;

    for (uint32_t i = 0; live_count > 0 && i < holders->count; i++) {
        const struct candidate *edge =
            bsearch(&holders->edges[i], live, live_count, sizeof(*live), edge_id_compare);

        if (edge && (!best || edge->reliability > best->reliability))
            best = edge;
    }
    return best;
}

static bool comes_before(const struct candidate *a, const struct candidate *b)
{
    return a->domain != b->domain ? a->domain < b->domain : a->reliability > b->reliability;
}

static void rank(struct ranking *ranking, const struct candidate *edge)
{
    uint32_t at = ranking->count++;

    for (; at > 0 && comes_before(edge, &ranking->edges[at - 1]); at--)
        ranking->edges[at] = ranking->edges[at - 1];
    ranking->edges[at] = *edge;
}

static struct ranking rank_shards(const struct dispersal *dispersal, const struct candidate *live,
                                  size_t live_count)
{
    struct ranking ranking = {0};

    for (uint32_t i = 0; i < dispersal->count; i++) {
        const struct candidate *edge = dispersal_best(&dispersal->holders[i], live, live_count);
        if (edge)
            rank(&ranking, edge);
    }
    return ranking;
}

/* How many, from `first` on, are in one domain. */
static uint32_t domain_size(const struct ranking *ranking, uint32_t first)
{
    uint32_t end = first;

    while (end < ranking->count && ranking->edges[end].domain == ranking->edges[first].domain)
        end++;
    return end - first;
}

/* The chance that just `alive` of a domain's `size` survive. Those are always its first. */
static double chance_of(const struct ranking *ranking, uint32_t first, uint32_t size, uint32_t alive)
{
    return (alive > 0 ? ranking->edges[first + alive - 1].reliability : 1) -
           (alive < size ? ranking->edges[first + alive].reliability : 0);
}

double dispersal_loss(const struct dispersal *dispersal, const struct candidate *live, size_t live_count)
{
    struct ranking ranking = rank_shards(dispersal, live, live_count);
    double chances[POLICY_REPLICAS_MAX + 1] = {1}; /* that so many survive, of the domains so far */
    double loss = 0;

    if (ranking.count < dispersal->data_shards)
        return 1;
    for (uint32_t first = 0, size; first < ranking.count; first += size) {
        size = domain_size(&ranking, first);
        for (uint32_t total = first + size + 1; total-- > 0;) {
            double sum = 0;

            for (uint32_t alive = 0; alive <= size && alive <= total; alive++)
                sum += chances[total - alive] * chance_of(&ranking, first, size, alive);
            chances[total] = sum;
        }
    }
    for (uint32_t total = 0; total < dispersal->data_shards; total++)
        loss += chances[total];
    return loss < 1 ? loss : 1;
}

uint32_t dispersal_depth(const struct dispersal *dispersal, const struct candidate *live, size_t live_count)
{
    struct ranking ranking = rank_shards(dispersal, live, live_count);
    uint32_t left = ranking.count;
    uint32_t depth = 0;

    for (uint32_t largest = ranking.count; largest > 0; largest--) {
        for (uint32_t first = 0, size; first < ranking.count && left >= dispersal->data_shards;
             first += size) {
            size = domain_size(&ranking, first);
            depth += size == largest;
            left -= size == largest ? size : 0;
        }
    }
    return depth;
}

/* False if there are too many. */
static bool gather(struct ranking *pool, const struct lodging *lodging, const struct candidate *live,
                   size_t live_count)
{
    size_t count;
    AUTO_FREE struct edge_set *sets = lodging_all_sets(lodging, &count);

    for (size_t i = 0; i < live_count; i++) {
        size_t at = 0;

        while (at < count && !edge_set_has(&sets[at], live[i].id))
            at++;
        if (at < count && pool->count == ODDS_EXACT_MAX_EDGES)
            return false;
        if (at < count)
            rank(pool, &live[i]);
    }
    return true;
}

static struct quorum quorum_of(const struct ranking *pool, uint32_t need, const struct edge_set *sets,
                               uint32_t count)
{
    struct quorum quorum = {need, count};

    for (uint32_t i = 0; i < count; i++)
        for (uint32_t bit = 0; bit < pool->count; bit++)
            quorum.masks[i] |= (uint32_t)edge_set_has(&sets[i], pool->edges[bit].id) << bit;
    return quorum;
}

static bool all_hold(const struct quorum *quorums, size_t count, uint32_t alive)
{
    for (const struct quorum *quorum = quorums; quorum < quorums + count; quorum++) {
        uint32_t kept = 0;

        for (uint32_t i = 0; i < quorum->count; i++)
            kept += (quorum->masks[i] & alive) != 0;
        if (kept < quorum->need)
            return false;
    }
    return true;
}

static double chance_of_survivors(const struct ranking *pool, uint32_t alive)
{
    double chance = 1;

    for (uint32_t first = 0, size; first < pool->count; first += size) {
        size = domain_size(pool, first);
        uint32_t own = alive >> first & ((UINT32_C(1) << size) - 1);

        if (own & (own + 1)) /* an edge would outlive a more reliable one */
            return 0;
        chance *= chance_of(pool, first, size, (uint32_t)__builtin_popcount(own));
    }
    return chance;
}

static double mixed_loss(const struct ranking *pool, const struct lodging *lodging)
{
    AUTO_FREE struct quorum *quorums = NULL;
    size_t count = 0;
    double loss = 0;

    for (size_t i = 0; i < lodging->set_count; i++)
        *PUSH(quorums, count) = quorum_of(pool, 1, &lodging->sets[i], 1);
    for (size_t i = 0; i < lodging->dispersal_count; i++) {
        const struct dispersal *dispersal = &lodging->dispersals[i];

        *PUSH(quorums, count) = quorum_of(pool, dispersal->data_shards, dispersal->holders, dispersal->count);
    }
    for (uint32_t alive = 0; alive < UINT32_C(1) << pool->count; alive++)
        if (!all_hold(quorums, count, alive))
            loss += chance_of_survivors(pool, alive);
    return loss < 1 ? loss : 1;
}

/* Parts that share edges tend to survive together, so taking them as independent errs on the safe side. */
double lodging_loss(const struct lodging *lodging, const struct candidate *live, size_t live_count)
{
    struct ranking pool = {0};

    if (lodging->dispersal_count > 0 && lodging->dispersal_count + lodging->set_count > 1 &&
        gather(&pool, lodging, live, live_count))
        return mixed_loss(&pool, lodging);
    double loss = odds_of_loss(lodging->sets, lodging->set_count, live, live_count);

    for (size_t i = 0; i < lodging->dispersal_count; i++)
        loss += dispersal_loss(&lodging->dispersals[i], live, live_count) * (1 - loss);
    return loss;
}

bool lodging_satisfies(const struct policy *policy, const struct lodging *lodging,
                       const struct candidate *live, size_t live_count)
{
    for (size_t i = 0; i < lodging->dispersal_count; i++)
        if (dispersal_depth(&lodging->dispersals[i], live, live_count) < policy->min_replicas)
            return false;
    return odds_satisfy(policy, lodging->sets, lodging->set_count, live, live_count) &&
           (lodging->dispersal_count == 0 ||
            odds_meet(lodging_loss(lodging, live, live_count), policy->reliability));
}

/* If the coded part misses the target by itself, no number of replicas makes up for that. */
struct policy lodging_tighten(const struct policy *policy, const struct lodging *lodging,
                              const struct candidate *live, size_t live_count)
{
    const struct lodging coded = {.dispersals = lodging->dispersals,
                                  .dispersal_count = lodging->dispersal_count};
    double loss = coded.dispersal_count > 0 ? lodging_loss(&coded, live, live_count) : 0;
    struct policy tight = *policy;

    tight.reliability += policy->reliability + loss < 1 ? loss : 0;
    return tight;
}
