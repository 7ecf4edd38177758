/*
 * The order in which edges are tried: those that have the piece or its block, the writer's own, a copyset,
 * the stops of a tour, and then any by lot. The chooser sees to it that every order reaches the goal.
 *
 * Each edge that was drawn by lot is needed: without it the goal or min_replicas would be missed, or all
 * copies would lie in one partition.
 */
#include "edgefs/placement/choice.h"

#include <float.h>

#include "edgefs/placement/chooser.h"
#include "edgefs/placement/copyset.h"
#include "edgefs/placement/lot.h"
#include "edgefs/placement/odds.h"

/* How much likelier an edge is if it balances the last one, by lying on the other side of the median. */
#define MIX_FAVOUR 2.0

#define NEAR_MEDIAN (15.0 / 16)
#define FULLNESS_GRADES 8

bool choice_is_roomy(double free_bytes, double median_free_bytes)
{
    return free_bytes >= median_free_bytes * NEAR_MEDIAN;
}

static void take_named(struct chooser *chooser, const struct edge_set *named)
{
    for (size_t i = 0; named->count > 0 && i < chooser->option_count; i++) {
        const struct candidate *edge = chooser->options[i].edge;
        if (edge_set_has(named, edge->id) && chooser_can_take(chooser, edge))
            chooser_add(chooser, edge);
    }
}

static void take_needed(struct chooser *chooser, const struct edge_set *named)
{
    for (size_t i = 0; i < chooser->option_count && !chooser_is_done(chooser); i++) {
        const struct candidate *edge = chooser->options[i].edge;
        if (edge_set_has(named, edge->id) && chooser_can_take(chooser, edge))
            chooser_add(chooser, edge);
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
    return drawn && chooser_add(chooser, drawn);
}

static bool take_by_lot(struct chooser *chooser, bool own_only, uint64_t *seed)
{
    for (size_t i = 0; i < chooser->option_count; i++) {
        const struct candidate *edge = chooser->options[i].edge;
        bool is_in = (!own_only || edge->partition == OWN_PARTITION) && chooser_can_take(chooser, edge);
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
        bool is_in = edge->partition == stop->partition && turn_of(stop, edge) <= soonest &&
                     chooser_can_take(chooser, edge);
        chooser->options[i].weight = is_in ? weigh(chooser, edge) : 0;
        soonest = is_in ? turn_of(stop, edge) : soonest;
    }
    for (size_t i = 0; i < chooser->option_count; i++)
        if (turn_of(stop, chooser->options[i].edge) > soonest)
            chooser->options[i].weight = 0;
    take_drawn(chooser, seed);
}

static void take_first(struct chooser *chooser, const struct demand *demand, uint64_t *seed)
{
    if (demand->stop_count == 0 || !chooser_has_partition(chooser, OWN_PARTITION))
        take_named(chooser, &(struct edge_set){1, {demand->local}});
    if (demand->stop_count == 0 || chooser->count > 0)
        return;
    chooser_keep_apart_if_possible(chooser);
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
            return chooser_can_take(chooser, chooser->options[i].edge)
                       ? choice_weight(chooser->options[i].edge)
                       : 0;
    return 0;
}

static void take_copyset(struct chooser *chooser, const struct copyset_source *source, uint64_t *seed,
                         struct choice *choice)
{
    struct edge_set taken = chooser_edges(chooser);
    struct copyset set;

    chooser_keep_apart_if_possible(chooser);
    if (!copyset_draw(source, chooser->policy, &taken, (struct copyset_scale){weigh_member, chooser}, seed,
                      &set))
        return;
    take_needed(chooser, &set.members);
    choice->in_copyset = chooser_is_done(chooser);
    for (size_t i = 0; i < COPYSET_SPARES; i++)
        take_needed(chooser, &(struct edge_set){1, {set.spares[i]}});
    choice->spared = !choice->in_copyset && chooser_is_done(chooser);
}

static void take_others(struct chooser *chooser, const struct demand *demand, uint64_t *seed)
{
    chooser_keep_apart_if_possible(chooser);
    for (size_t i = 0; i < demand->stop_count && !chooser_is_done(chooser); i++)
        if (!chooser_has_partition(chooser, demand->stops[i].partition))
            take_at(chooser, &demand->stops[i], seed);
    while (!chooser_is_done(chooser) && take_by_lot(chooser, false, seed))
        continue;
    /* A completion that lay on the very border of the goal may round the other way now. */
    if (!chooser_is_done(chooser))
        chooser_add_the_best(chooser);
}

/* The weakest go first. */
static void trim(struct chooser *chooser, const struct edge_set *spared)
{
    for (size_t i = chooser->option_count; i-- > 0;)
        for (uint32_t at = 0; at < chooser->count; at++)
            if (chooser->taken[at] == chooser->options[i].edge &&
                !edge_set_has(spared, chooser->taken[at]->id))
                chooser_drop_if_needless(chooser, at);
}

int choice_make(const struct demand *demand, const struct candidate *candidates, size_t count, uint64_t *seed,
                struct choice *choice)
{
    AUTO_CHOOSER chooser = {0};

    *choice = (struct choice){0};
    TRY(chooser_open(&chooser, demand, candidates, count));
    take_named(&chooser, &demand->held);
    take_named(&chooser, &demand->home);
    uint32_t named_count = chooser.count;
    if (!chooser_is_done(&chooser))
        take_first(&chooser, demand, seed);
    uint32_t kept_count = chooser.count;
    if (demand->copysets && !chooser_is_done(&chooser))
        take_copyset(&chooser, demand->copysets, seed, choice);
    take_others(&chooser, demand, seed);
    for (uint32_t i = chooser.count; i-- > kept_count;) /* a strong edge that came late can replace others */
        chooser_drop_if_needless(&chooser, i);
    choice->crowded =
        chooser_count_partitions(&chooser, chooser.count) - chooser_count_partitions(&chooser, named_count) <
        chooser.count - named_count;
    if (demand->trims) { /* the block's home goes last, so that its pieces end up together */
        trim(&chooser, &demand->home);
        trim(&chooser, &demand->held);
        trim(&chooser, &(struct edge_set){0});
    }

    choice->edges = chooser_edges(&chooser);
    choice->meets = odds_meet(chooser_loss(&chooser), demand->policy.reliability);
    return 0;
}
