#include "edgefs/fog/plan.h"

/* Once an upload has this many edges, it takes others only if these cannot meet a policy. */
#define FAN_OUT_EDGES 10

struct planner {
    struct candidate *edges; /* sorted by id */
    enum standing *standings;
    bool *in_use;
    size_t count, in_use_count;
    struct candidate *shortlist;
    struct id local;
    uint64_t seed;
};

/* Which edges a try may choose from. Those that have the parcel already are always among them. */
struct reach {
    enum standing worst;
    bool only_in_use;
    bool only_placed;
    bool takes_less; /* a choice that misses the target is good enough */
};

/* Tried in order, until one gives a choice. */
static const struct reach reaches[] = {
    {STANDING_GOOD, .only_placed = true},
    {STANDING_GOOD, .only_in_use = true},
    {STANDING_GOOD},
    {STANDING_SUSPECT},
    {STANDING_SLOW, .takes_less = true},
    {STANDING_STALLED, .takes_less = true},
};

struct planner *planner_open(struct lineup lineup, struct id local, uint64_t seed)
{
    struct planner *planner = NEW(struct planner);

    *planner = (struct planner){
        .edges = lineup.edges,
        .standings = memory_zeroed(lineup.count, sizeof(enum standing)),
        .in_use = memory_zeroed(lineup.count, sizeof(bool)),
        .count = lineup.count,
        .shortlist = memory_zeroed(lineup.count, sizeof(struct candidate)),
        .local = local,
        .seed = seed,
    };
    for (size_t i = 0; i < lineup.count; i++)
        planner->standings[i] = lineup.suspect[i] ? STANDING_SUSPECT : STANDING_GOOD;
    free(lineup.suspect);
    return planner;
}

void planner_close(struct planner *planner)
{
    free(planner->edges);
    free(planner->standings);
    free(planner->in_use);
    free(planner->shortlist);
    free(planner);
}

/* Only edges of the lineup are ever chosen, so only those are asked about. */
static size_t index_of(const struct planner *planner, struct id edge)
{
    const struct candidate *found =
        bsearch(&edge, planner->edges, planner->count, sizeof(*found), edge_id_compare);

    return (size_t)(found - planner->edges);
}

void planner_demote(struct planner *planner, struct id edge, enum standing standing)
{
    enum standing *now = &planner->standings[index_of(planner, edge)];

    *now = standing > *now ? standing : *now;
}

void planner_limit_room(struct planner *planner, struct id edge, uint64_t free_bytes)
{
    struct candidate *candidate = &planner->edges[index_of(planner, edge)];

    candidate->free_bytes = min_u64(candidate->free_bytes, free_bytes);
}

static size_t make_shortlist(struct planner *planner, const struct progress *progress,
                             const struct reach *reach)
{
    size_t count = 0;

    for (size_t i = 0; i < planner->count; i++) {
        struct candidate edge = planner->edges[i];
        bool at_hand =
            planner->in_use[i] || id_equal(edge.id, planner->local) || edge_set_has(progress->home, edge.id);
        bool in_reach =
            !reach->only_placed && planner->standings[i] <= reach->worst && (at_hand || !reach->only_in_use);
        if ((!in_reach && !edge_set_has(&progress->parcel->placed, edge.id)) ||
            edge_set_has(&progress->parcel->avoid, edge.id))
            continue;
        if (edge_set_has(&progress->pending, edge.id)) /* its room there is taken already */
            edge.free_bytes += progress->cost_bytes;
        planner->shortlist[count++] = edge;
    }
    return count;
}

static int choose(struct planner *planner, const struct progress *progress, struct choice *choice)
{
    const struct parcel *parcel = progress->parcel;
    struct demand demand = {parcel->policy,  progress->cost_bytes, parcel->placed,
                            *progress->home, planner->local,       parcel->held.count > 0};
    int result = 0;

    for (const struct reach *reach = reaches; reach < reaches + COUNT_OF(reaches); reach++) {
        if ((reach->only_placed && parcel->placed.count == 0) ||
            (reach->only_in_use && planner->in_use_count < FAN_OUT_EDGES))
            continue;
        size_t count = make_shortlist(planner, progress, reach);
        result = choice_make(&demand, planner->shortlist, count, &planner->seed, choice);
        if (result == 0 && (choice->meets || reach->takes_less))
            break;
    }
    return result;
}

void planner_place(struct planner *planner, struct progress *progress)
{
    struct choice choice = {0};

    progress->parcel->status = choose(planner, progress, &choice);
    progress->goal = choice.edges;
    if (progress->parcel->status == 0)
        *progress->home = choice.edges;
    for (uint32_t i = 0; i < choice.edges.count; i++) {
        struct id edge = choice.edges.edges[i];
        if (edge_set_has(&progress->parcel->placed, edge) || edge_set_has(&progress->pending, edge))
            continue;
        size_t at = index_of(planner, edge);
        planner->edges[at].free_bytes -= progress->cost_bytes;
        planner->edges[at].used_bytes += progress->cost_bytes;
        planner->in_use_count += !planner->in_use[at];
        planner->in_use[at] = true;
    }
}
