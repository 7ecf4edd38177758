/*
 * 1. No two chosen edges share a domain, and there are at most max_replicas.
 * 2. The goal is the target or, if no choice meets that, the least chance of loss that any choice gives.
 * 3. An edge is taken only if the best of the others can still complete the goal. So the goal is always
 *    reached, whatever order the edges are tried in, and that order is free to serve other aims.
 * 4. Each edge that was drawn by lot is needed: without it the goal or min_replicas would be missed.
 */
#include "edgefs/placement/choice.h"

#include <assert.h>
#include <errno.h>

#include "edgefs/placement/odds.h"

/* How much likelier an edge is if it balances the last one, by lying on the other side of the median. */
#define MIX_FAVOUR 2.0

/* Products of the same factors, taken in another order, differ by less than this. */
#define ROUNDING 1e-12

struct option {
    const struct candidate *edge;
    double weight; /* in the current draw */
};

struct chooser {
    const struct policy *policy;
    struct option *options; /* those that can hold a copy, the most reliable first */
    size_t option_count;
    double least_loss;
    const struct candidate *taken[POLICY_REPLICAS_MAX];
    uint32_t count;
};

/* In [0, 1), from a linear congruential sequence whose high bits are stirred into its low ones. */
static double draw_fraction(uint64_t *seed)
{
    *seed = *seed * UINT64_C(6364136223846793005) + 1;
    uint64_t stirred = (*seed ^ *seed >> 32) * UINT64_C(0x9e3779b97f4a7c15);

    return (double)(stirred >> 11) * 0x1p-53;
}

static int most_reliable_first(const void *a, const void *b)
{
    const struct candidate *left = ((const struct option *)a)->edge;
    const struct candidate *right = ((const struct option *)b)->edge;

    if (left->reliability != right->reliability)
        return left->reliability > right->reliability ? -1 : 1;
    return edge_id_compare(&left->id, &right->id);
}

/* Adds the edge, unless that would break invariant 1. */
static bool add(struct chooser *chooser, const struct candidate *edge)
{
    if (chooser->count >= min_u64(chooser->policy->max_replicas, POLICY_REPLICAS_MAX))
        return false;
    for (uint32_t i = 0; i < chooser->count; i++)
        if (chooser->taken[i]->domain == edge->domain)
            return false;
    chooser->taken[chooser->count++] = edge;
    return true;
}

static double loss_of(const struct chooser *chooser)
{
    double loss = 1;

    for (uint32_t i = 0; i < chooser->count; i++)
        loss *= 1 - chooser->taken[i]->reliability;
    return loss;
}

static bool is_done(const struct chooser *chooser)
{
    double loss = loss_of(chooser);

    return chooser->count >= chooser->policy->min_replicas &&
           (odds_meet(loss, chooser->policy->reliability) || loss <= chooser->least_loss * (1 + ROUNDING));
}

static void add_the_best(struct chooser *chooser)
{
    for (size_t i = 0; i < chooser->option_count && chooser->count < chooser->policy->max_replicas; i++)
        add(chooser, chooser->options[i].edge);
}

static bool can_take(const struct chooser *chooser, const struct candidate *edge)
{
    struct chooser trial = *chooser;

    if (!add(&trial, edge))
        return false;
    add_the_best(&trial);
    return is_done(&trial);
}

static void take_named(struct chooser *chooser, const struct edge_set *named)
{
    for (size_t i = 0; named->count > 0 && i < chooser->option_count; i++) {
        const struct candidate *edge = chooser->options[i].edge;
        if (edge_set_has(named, edge->id) && can_take(chooser, edge))
            add(chooser, edge);
    }
}

/* In proportion to free space, all edges fill up together; the free share pulls back one that is ahead. */
static double weigh(const struct chooser *chooser, const struct candidate *edge)
{
    double free_bytes = (double)edge->free_bytes + 1;
    double free_share = free_bytes / (free_bytes + (double)edge->used_bytes);
    double median = chooser->options[chooser->option_count / 2].edge->reliability;
    bool balances = chooser->count > 0 && (chooser->taken[chooser->count - 1]->reliability > median) !=
                                              (edge->reliability > median);

    return free_bytes * free_share * free_share * (balances ? MIX_FAVOUR : 1);
}

static bool take_by_lot(struct chooser *chooser, uint64_t *seed)
{
    const struct candidate *drawn = NULL;
    double total = 0;

    for (size_t i = 0; i < chooser->option_count; i++) {
        struct option *option = &chooser->options[i];
        option->weight = can_take(chooser, option->edge) ? weigh(chooser, option->edge) : 0;
        total += option->weight;
    }
    double left = draw_fraction(seed) * total;
    for (size_t i = 0; i < chooser->option_count && left >= 0; i++) {
        if (chooser->options[i].weight > 0)
            drawn = chooser->options[i].edge;
        left -= chooser->options[i].weight;
    }
    if (!drawn) /* a completion that lay on the very border of the goal rounds the other way now */
        add_the_best(chooser);
    return drawn && add(chooser, drawn);
}

/* A strong edge that was drawn late can make an earlier one needless. */
static void drop_surplus(struct chooser *chooser, uint32_t kept_count)
{
    for (uint32_t i = chooser->count; i-- > kept_count;) {
        struct chooser trial = *chooser;
        trial.taken[i] = trial.taken[--trial.count];
        if (is_done(&trial))
            *chooser = trial;
    }
}

/* The weakest go first, and those of the block's home last, so that its pieces end up together. */
static void trim(struct chooser *chooser, const struct edge_set *spared)
{
    for (size_t i = chooser->option_count; i-- > 0;) {
        struct chooser trial = *chooser;
        uint32_t at = 0;
        while (at < trial.count && trial.taken[at] != chooser->options[i].edge)
            at++;
        if (at == trial.count || edge_set_has(spared, trial.taken[at]->id))
            continue;
        trial.taken[at] = trial.taken[--trial.count];
        if (is_done(&trial))
            *chooser = trial;
    }
}

static int explain_shortage(const struct policy *policy, const struct candidate *candidates, size_t count)
{
    struct chooser ignoring_room = {.policy = policy};

    for (size_t i = 0; i < count; i++)
        add(&ignoring_room, &candidates[i]);
    return ignoring_room.count >= policy->min_replicas ? -ENOSPC : -EHOSTDOWN;
}

int choice_make(const struct demand *demand, const struct candidate *candidates, size_t count, uint64_t *seed,
                struct choice *choice)
{
    AUTO_FREE struct option *options = memory_zeroed(count, sizeof(*options));
    struct chooser chooser = {.policy = &demand->policy, .options = options};

    assert(demand->policy.min_replicas >= 1 && demand->policy.min_replicas <= demand->policy.max_replicas);
    *choice = (struct choice){0};
    for (size_t i = 0; i < count; i++)
        if (candidates[i].free_bytes >= demand->cost_bytes || edge_set_has(&demand->held, candidates[i].id))
            options[chooser.option_count++].edge = &candidates[i];
    qsort(options, chooser.option_count, sizeof(*options), most_reliable_first);

    struct chooser best = chooser;
    add_the_best(&best);
    if (best.count < demand->policy.min_replicas)
        return explain_shortage(&demand->policy, candidates, count);
    chooser.least_loss = loss_of(&best);

    take_named(&chooser, &demand->held);
    take_named(&chooser, &demand->home);
    if (!is_done(&chooser))
        take_named(&chooser, &(struct edge_set){1, {demand->local}});
    uint32_t kept_count = chooser.count;
    while (!is_done(&chooser) && take_by_lot(&chooser, seed))
        continue;
    drop_surplus(&chooser, kept_count);
    if (demand->trims) {
        trim(&chooser, &demand->home);
        trim(&chooser, &demand->held);
        trim(&chooser, &(struct edge_set){0});
    }

    for (uint32_t i = 0; i < chooser.count; i++)
        edge_set_add(&choice->edges, chooser.taken[i]->id);
    choice->meets = odds_meet(loss_of(&chooser), demand->policy.reliability);
    return 0;
}
