/*
 * 1. No two chosen edges share a domain, and there are at most max_replicas.
 * 2. The goal is the target or, if no choice meets that, the least chance of loss that any choice gives.
 * 3. An edge is taken only if the best of the others can still complete the goal. So the goal is always
 *    reached, whatever order the edges are tried in, and that order is free to serve other aims.
 * 4. Each edge that was drawn by lot is needed: without it the goal or min_replicas would be missed, or
 *    all copies would lie in one partition.
 * 5. A partition gets a second copy only if the goal cannot be completed in partitions that have none.
 */
#include "edgefs/placement/choice.h"

#include <assert.h>
#include <errno.h>
#include <float.h>

#include "edgefs/placement/copyset.h"
#include "edgefs/placement/lot.h"
#include "edgefs/placement/odds.h"

/* How much likelier an edge is if it balances the last one, by lying on the other side of the median. */
#define MIX_FAVOUR 2.0

#define NEAR_MEDIAN (15.0 / 16)
#define FULLNESS_GRADES 8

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
    bool apart; /* no partition may get another copy */
};

bool choice_is_roomy(double free_bytes, double median_free_bytes)
{
    return free_bytes >= median_free_bytes * NEAR_MEDIAN;
}

static int most_reliable_first(const void *a, const void *b)
{
    const struct candidate *left = ((const struct option *)a)->edge;
    const struct candidate *right = ((const struct option *)b)->edge;

    if (left->reliability != right->reliability)
        return left->reliability > right->reliability ? -1 : 1;
    return edge_id_compare(&left->id, &right->id);
}

static bool has_partition(const struct chooser *chooser, uint64_t partition)
{
    for (uint32_t i = 0; i < chooser->count; i++)
        if (chooser->taken[i]->partition == partition)
            return true;
    return false;
}

/* Adds the edge, unless that would break invariant 1 or 5. */
static bool add(struct chooser *chooser, const struct candidate *edge)
{
    if (chooser->count >= min_u64(chooser->policy->max_replicas, POLICY_REPLICAS_MAX) ||
        (chooser->apart && has_partition(chooser, edge->partition)))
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
double choice_weight(const struct candidate *edge)
{
    double free_bytes = (double)edge->free_bytes + 1;
    double free_share = free_bytes / (free_bytes + (double)edge->used_bytes);

    return free_bytes * free_share * free_share;
}

static double weigh(const struct chooser *chooser, const struct candidate *edge)
{
    double median = chooser->options[chooser->option_count / 2].edge->reliability;
    bool balances = chooser->count > 0 && (chooser->taken[chooser->count - 1]->reliability > median) !=
                                              (edge->reliability > median);

    return choice_weight(edge) * (balances ? MIX_FAVOUR : 1);
}

/* Draws among the options that have a weight. */
static bool take_drawn(struct chooser *chooser, uint64_t *seed)
{
    const struct candidate *drawn = NULL;
    double total = 0;

    for (size_t i = 0; i < chooser->option_count; i++)
        total += chooser->options[i].weight;
    double left = lot_draw(seed) * total;
    for (size_t i = 0; i < chooser->option_count && left >= 0; i++) {
        if (chooser->options[i].weight > 0)
            drawn = chooser->options[i].edge;
        left -= chooser->options[i].weight;
    }
    return drawn && add(chooser, drawn);
}

static bool take_by_lot(struct chooser *chooser, bool own_only, uint64_t *seed)
{
    for (size_t i = 0; i < chooser->option_count; i++) {
        const struct candidate *edge = chooser->options[i].edge;
        bool is_in = (!own_only || edge->partition == OWN_PARTITION) && can_take(chooser, edge);
        chooser->options[i].weight = is_in ? weigh(chooser, edge) : 0;
    }
    return take_drawn(chooser, seed);
}

/*
 * Lower is sooner: the stop's two quadrants, the roomy one first, then the others, and only then edges that
 * are all but full. In each, the weakest of the emptiest: by reliability alone, strong edges would stay idle.
 */
static double turn_of(const struct stop *stop, const struct candidate *edge)
{
    bool is_wanted = (edge->reliability >= stop->median_reliability) == stop->strong;
    bool is_roomy = choice_is_roomy((double)edge->free_bytes, stop->median_free_bytes);
    uint64_t fullness = edge->used_bytes / ((edge->used_bytes + edge->free_bytes) / FULLNESS_GRADES + 1);
    uint64_t group =
        (fullness + 1 == FULLNESS_GRADES ? 4U : 0U) + (is_wanted ? 0U : 2U) + (is_roomy ? 0U : 1U);

    return (double)(group * FULLNESS_GRADES + fullness) + edge->reliability;
}

static void take_at(struct chooser *chooser, const struct stop *stop, uint64_t *seed)
{
    double soonest = DBL_MAX;

    for (size_t i = chooser->option_count; i-- > 0;) {
        const struct candidate *edge = chooser->options[i].edge;
        bool is_in =
            edge->partition == stop->partition && turn_of(stop, edge) <= soonest && can_take(chooser, edge);
        chooser->options[i].weight = is_in ? weigh(chooser, edge) : 0;
        soonest = is_in ? turn_of(stop, edge) : soonest;
    }
    for (size_t i = 0; i < chooser->option_count; i++)
        if (turn_of(stop, chooser->options[i].edge) > soonest)
            chooser->options[i].weight = 0;
    take_drawn(chooser, seed);
}

/* Invariant 5. */
static void keep_apart_if_possible(struct chooser *chooser)
{
    struct chooser trial = *chooser;

    trial.apart = true;
    add_the_best(&trial);
    chooser->apart = is_done(&trial);
}

static void take_first(struct chooser *chooser, const struct demand *demand, uint64_t *seed)
{
    if (demand->stop_count == 0 || !has_partition(chooser, OWN_PARTITION))
        take_named(chooser, &(struct edge_set){1, {demand->local}});
    if (demand->stop_count == 0 || chooser->count > 0)
        return;
    keep_apart_if_possible(chooser);
    if (take_by_lot(chooser, true, seed))
        return;
    chooser->apart = false;
    take_by_lot(chooser, true, seed);
}

static double weigh_member(const void *context, struct id member)
{
    const struct chooser *chooser = context;

    for (size_t i = 0; i < chooser->option_count; i++)
        if (id_equal(chooser->options[i].edge->id, member))
            return can_take(chooser, chooser->options[i].edge) ? choice_weight(chooser->options[i].edge) : 0;
    return 0;
}

static void take_needed(struct chooser *chooser, const struct edge_set *named)
{
    for (size_t i = 0; i < chooser->option_count && !is_done(chooser); i++) {
        const struct candidate *edge = chooser->options[i].edge;
        if (edge_set_has(named, edge->id) && can_take(chooser, edge))
            add(chooser, edge);
    }
}

static struct edge_set set_of(const struct chooser *chooser)
{
    struct edge_set set = {0};

    for (uint32_t i = 0; i < chooser->count; i++)
        edge_set_add(&set, chooser->taken[i]->id);
    return set;
}

static void take_copyset(struct chooser *chooser, const struct copyset_source *source, uint64_t *seed,
                         struct choice *choice)
{
    struct edge_set taken = set_of(chooser);
    struct copyset set;

    keep_apart_if_possible(chooser);
    if (!copyset_draw(source, chooser->policy, &taken, (struct copyset_scale){weigh_member, chooser}, seed,
                      &set))
        return;
    take_needed(chooser, &set.members);
    choice->in_copyset = is_done(chooser);
    for (size_t i = 0; i < COPYSET_SPARES; i++)
        take_needed(chooser, &(struct edge_set){1, {set.spares[i]}});
    choice->spared = !choice->in_copyset && is_done(chooser);
}

static void take_others(struct chooser *chooser, const struct demand *demand, uint64_t *seed)
{
    keep_apart_if_possible(chooser);
    for (size_t i = 0; i < demand->stop_count && !is_done(chooser); i++)
        if (!has_partition(chooser, demand->stops[i].partition))
            take_at(chooser, &demand->stops[i], seed);
    while (!is_done(chooser) && take_by_lot(chooser, false, seed))
        continue;
    if (!is_done(chooser)) /* a completion that lay on the very border of the goal rounds the other way now */
        add_the_best(chooser);
}

static uint32_t count_partitions(const struct chooser *chooser, uint32_t count)
{
    struct chooser before = *chooser;
    uint32_t partitions = 0;

    for (before.count = 0; before.count < count; before.count++)
        partitions += !has_partition(&before, chooser->taken[before.count]->partition);
    return partitions;
}

/* But not the last copy outside of one partition: that is what can be read while its fog is away. */
static void drop_if_needless(struct chooser *chooser, uint32_t at)
{
    struct chooser trial = *chooser;

    trial.taken[at] = trial.taken[--trial.count];
    if (is_done(&trial) && (trial.count == 1 || count_partitions(&trial, trial.count) > 1 ||
                            count_partitions(chooser, chooser->count) == 1))
        *chooser = trial;
}

/* The weakest go first. */
static void trim(struct chooser *chooser, const struct edge_set *spared)
{
    for (size_t i = chooser->option_count; i-- > 0;)
        for (uint32_t at = 0; at < chooser->count; at++)
            if (chooser->taken[at] == chooser->options[i].edge &&
                !edge_set_has(spared, chooser->taken[at]->id))
                drop_if_needless(chooser, at);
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
    uint32_t named_count = chooser.count;
    if (!is_done(&chooser))
        take_first(&chooser, demand, seed);
    uint32_t kept_count = chooser.count;
    if (demand->copysets && !is_done(&chooser))
        take_copyset(&chooser, demand->copysets, seed, choice);
    take_others(&chooser, demand, seed);
    for (uint32_t i = chooser.count; i-- > kept_count;) /* a strong edge that came late can replace others */
        drop_if_needless(&chooser, i);
    choice->crowded = count_partitions(&chooser, chooser.count) - count_partitions(&chooser, named_count) <
                      chooser.count - named_count;
    if (demand->trims) { /* the block's home goes last, so that its pieces end up together */
        trim(&chooser, &demand->home);
        trim(&chooser, &demand->held);
        trim(&chooser, &(struct edge_set){0});
    }

    choice->edges = set_of(&chooser);
    choice->meets = odds_meet(loss_of(&chooser), demand->policy.reliability);
    return 0;
}
