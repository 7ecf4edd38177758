#include "edgefs/placement/chooser.h"

#include <assert.h>
#include <errno.h>

#include "edgefs/placement/odds.h"

/* Products of the same factors, taken in another order, differ by less than this. */
#define ROUNDING 1e-12

static int most_reliable_first(const void *a, const void *b)
{
    const struct candidate *left = ((const struct chooser_option *)a)->edge;
    const struct candidate *right = ((const struct chooser_option *)b)->edge;

    if (left->reliability != right->reliability)
        return left->reliability > right->reliability ? -1 : 1;
    return edge_id_compare(&left->id, &right->id);
}

bool chooser_has_partition(const struct chooser *chooser, uint64_t partition)
{
    for (uint32_t i = 0; i < chooser->count; i++)
        if (chooser->taken[i]->partition == partition)
            return true;
    return false;
}

bool chooser_add(struct chooser *chooser, const struct candidate *edge)
{
    if (chooser->count >= min_u64(chooser->policy->max_replicas, POLICY_REPLICAS_MAX) ||
        (chooser->apart && chooser_has_partition(chooser, edge->partition)))
        return false;
    for (uint32_t i = 0; i < chooser->count; i++)
        if (chooser->taken[i]->domain == edge->domain)
            return false;
    chooser->taken[chooser->count++] = edge;
    return true;
}

double chooser_loss(const struct chooser *chooser)
{
    double loss = 1;

    for (uint32_t i = 0; i < chooser->count; i++)
        loss *= 1 - chooser->taken[i]->reliability;
    return loss;
}

bool chooser_is_done(const struct chooser *chooser)
{
    double loss = chooser_loss(chooser);

    return chooser->count >= chooser->policy->min_replicas &&
           (odds_meet(loss, chooser->policy->reliability) || loss <= chooser->least_loss * (1 + ROUNDING));
}

void chooser_add_the_best(struct chooser *chooser)
{
    for (size_t i = 0; i < chooser->option_count && chooser->count < chooser->policy->max_replicas; i++)
        chooser_add(chooser, chooser->options[i].edge);
}

bool chooser_can_take(const struct chooser *chooser, const struct candidate *edge)
{
    struct chooser trial = *chooser;

    if (!chooser_add(&trial, edge))
        return false;
    chooser_add_the_best(&trial);
    return chooser_is_done(&trial);
}

void chooser_keep_apart_if_possible(struct chooser *chooser)
{
    struct chooser trial = *chooser;

    trial.apart = true;
    chooser_add_the_best(&trial);
    chooser->apart = chooser_is_done(&trial);
}

uint32_t chooser_count_partitions(const struct chooser *chooser, uint32_t count)
{
    struct chooser before = *chooser;
    uint32_t partitions = 0;

    for (before.count = 0; before.count < count; before.count++)
        partitions += !chooser_has_partition(&before, chooser->taken[before.count]->partition);
    return partitions;
}

void chooser_drop_if_needless(struct chooser *chooser, uint32_t at)
{
    struct chooser trial = *chooser;

    trial.taken[at] = trial.taken[--trial.count];
    if (chooser_is_done(&trial) && (trial.count == 1 || chooser_count_partitions(&trial, trial.count) > 1 ||
                                    chooser_count_partitions(chooser, chooser->count) == 1))
        *chooser = trial;
}

struct edge_set chooser_edges(const struct chooser *chooser)
{
    struct edge_set set = {0};

    for (uint32_t i = 0; i < chooser->count; i++)
        edge_set_add(&set, chooser->taken[i]->id);
    return set;
}

static int explain_shortage(const struct policy *policy, const struct candidate *candidates, size_t count)
{
    struct chooser ignoring_room = {.policy = policy};

    for (size_t i = 0; i < count; i++)
        chooser_add(&ignoring_room, &candidates[i]);
    return ignoring_room.count >= policy->min_replicas ? -ENOSPC : -EHOSTDOWN;
}

int chooser_open(struct chooser *chooser, const struct demand *demand, const struct candidate *candidates,
                 size_t count)
{
    assert(demand->policy.min_replicas >= 1 && demand->policy.min_replicas <= demand->policy.max_replicas);
    *chooser = (struct chooser){&demand->policy, memory_zeroed(count, sizeof(*chooser->options))};
    for (size_t i = 0; i < count; i++)
        if (candidates[i].free_bytes >= demand->cost_bytes || edge_set_has(&demand->held, candidates[i].id))
            chooser->options[chooser->option_count++].edge = &candidates[i];
    qsort(chooser->options, chooser->option_count, sizeof(*chooser->options), most_reliable_first);

    struct chooser best = *chooser;
    chooser_add_the_best(&best);
    if (best.count < demand->policy.min_replicas)
        return explain_shortage(&demand->policy, candidates, count);
    chooser->least_loss = chooser_loss(&best);
    return 0;
}

void chooser_close(struct chooser *chooser)
{
    free(TAKE(chooser->options));
}
