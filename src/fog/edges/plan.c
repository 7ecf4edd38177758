#include "edgefs/fog/edges/plan.h"

#include "edgefs/placement/lot.h"

/* Once an upload has this many edges, it takes others only if these cannot meet a policy. */
#define FAN_OUT_EDGES 10

struct planner {
    struct survey survey;
    size_t in_use_count;
    struct id local;
    uint64_t seed;
    bool has_copysets; /* some were found, so the cluster is large enough for them */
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

    *planner = (struct planner){.survey = survey_open(lineup), .local = local, .seed = seed};
    return planner;
}

void planner_close(struct planner *planner)
{
    survey_close(&planner->survey);
    free(planner);
}

static void demote(struct prospect *prospect, enum standing standing)
{
    prospect->standing = standing > prospect->standing ? standing : prospect->standing;
}

/* Only edges of the survey are ever chosen, so only those are asked about. */
void planner_demote(struct planner *planner, struct id edge, enum standing standing)
{
    demote(survey_find(&planner->survey, edge), standing);
}

void planner_demote_fog(struct planner *planner, struct id edge, enum standing standing)
{
    const struct lineup *lineup = &planner->survey.lineup;
    uint64_t partition = survey_find(&planner->survey, edge)->edge.partition;

    for (size_t i = 0; partition != OWN_PARTITION && i < lineup->count; i++)
        if (lineup->edges[i].edge.partition == partition)
            demote(&lineup->edges[i], standing);
}

void planner_limit_room(struct planner *planner, struct id edge, uint64_t free_bytes)
{
    struct candidate *candidate = &survey_find(&planner->survey, edge)->edge;

    candidate->free_bytes = min_u64(candidate->free_bytes, free_bytes);
}

static size_t make_shortlist(const struct planner *planner, const struct progress *progress,
                             const struct reach *reach, struct id local, struct candidate *shortlist)
{
    const struct lineup *lineup = &planner->survey.lineup;
    size_t count = 0;

    for (const struct prospect *each = lineup->edges; each < lineup->edges + lineup->count; each++) {
        struct candidate edge = each->edge;
        bool at_hand = each->in_use || id_equal(edge.id, local) || edge_set_has(progress->home, edge.id);
        bool in_reach =
            !reach->only_placed && each->standing <= reach->worst && (at_hand || !reach->only_in_use);
        if (!in_reach && !edge_set_has(&progress->parcel->placed, edge.id))
            continue;
        if (edge_set_has(&progress->pending, edge.id)) /* its room there is taken already */
            edge.free_bytes += progress->cost_bytes;
        shortlist[count++] = edge;
    }
    return count;
}

static bool adds_nothing(const struct demand *demand, const struct choice *choice)
{
    for (uint32_t i = 0; i < choice->edges.count; i++)
        if (!edge_set_has(&demand->held, choice->edges.edges[i]) &&
            !edge_set_has(&demand->home, choice->edges.edges[i]))
            return false;
    return true;
}

/* Among the edges that are known so far. */
static int choose(struct planner *planner, const struct progress *progress, struct demand demand,
                  struct choice *choice)
{
    const struct survey *survey = &planner->survey;
    AUTO_FREE struct candidate *shortlist = memory_zeroed(survey->lineup.count, sizeof(*shortlist));
    AUTO_FREE struct stop *stops = memory_zeroed(survey->asked_count, sizeof(*stops));
    int result = 0;

    demand.stops = stops;
    if (survey->asked_count > 1)
        demand.stop_count = tour_plan(&survey->matrix, survey->lineup.partitions, survey->asked_count,
                                      &planner->seed, stops, survey->asked_count);
    for (const struct reach *reach = reaches; reach < reaches + COUNT_OF(reaches); reach++) {
        if ((reach->only_placed && demand.held.count == 0) ||
            (reach->only_in_use && planner->in_use_count < FAN_OUT_EDGES))
            continue;
        size_t count = make_shortlist(planner, progress, reach, demand.local, shortlist);
        result = choice_make(&demand, shortlist, count, &planner->seed, choice);
        bool may_do_better = reach->only_in_use && choice->crowded && demand.stop_count > 0 &&
                             planner->in_use_count < 2 * (size_t)FAN_OUT_EDGES;
        bool strays = reach->only_in_use && planner->has_copysets && !choice->in_copyset &&
                      !adds_nothing(&demand, choice);
        if (result == 0 && (choice->meets || reach->takes_less) && !may_do_better && !strays)
            break;
    }
    return result;
}

/* The reliability that an edge of another fog must exceed to improve on a choice; 1 if none is wanted. */
static double floor_of(const struct planner *planner, const struct demand *demand,
                       const struct choice *choice)
{
    double weakest = 1;

    if (choice->crowded || (!choice->meets && choice->edges.count < demand->policy.max_replicas))
        return 0;
    for (uint32_t i = 0; i < choice->edges.count; i++) {
        const struct prospect *prospect = survey_find(&planner->survey, choice->edges.edges[i]);
        if (prospect->standing >= STANDING_SLOW)
            return 0;
        if (!choice->meets && prospect->edge.reliability < weakest)
            weakest = prospect->edge.reliability;
    }
    return weakest;
}

/* The writer's edge, or else by lot: one of its fog if there is any, and of those in use if they are many. */
static struct id draw_first_edge(struct planner *planner, const struct progress *progress)
{
    const struct lineup *lineup = &planner->survey.lineup;
    struct id drawn = NO_ID;
    uint32_t best_rank = 0;
    double total = 0;

    for (const struct prospect *each = lineup->edges; each < lineup->edges + lineup->count; each++) {
        uint32_t rank = (id_equal(each->edge.id, planner->local) ? 4U : 0U) +
                        (each->edge.partition == OWN_PARTITION ? 2U : 0U) +
                        (each->in_use && planner->in_use_count >= FAN_OUT_EDGES ? 1U : 0U);
        if (each->standing != STANDING_GOOD || each->edge.free_bytes < progress->cost_bytes ||
            rank < best_rank)
            continue;
        total = choice_weight(&each->edge) + (rank == best_rank ? total : 0);
        best_rank = rank;
        if (lot_draw(&planner->seed) * total <= choice_weight(&each->edge))
            drawn = each->edge.id;
    }
    return drawn;
}

/* Learns of the copysets that the piece may go to. For a new block, that fixes its first edge. */
static bool seek_copysets(struct planner *planner, const struct progress *progress, struct demand *demand)
{
    struct survey *survey = &planner->survey;
    struct edge_set first = demand->held.count > 0 ? demand->held : demand->home;
    bool is_new = first.count == 0;

    if (!survey->lineup.copysets.find)
        return false;
    if (is_new)
        first = (struct edge_set){1, {draw_first_edge(planner, progress)}};
    if (!id_is_set(first.edges[0]) && survey_tour(survey, demand, &planner->seed))
        first.edges[0] = draw_first_edge(planner, progress);
    if (!survey_befriend(survey, &demand->policy, &first))
        return false;
    planner->has_copysets = true;
    demand->copysets = &survey->lineup.copysets;
    demand->local = is_new ? first.edges[0] : NO_ID;
    return true;
}

/* Asks more fogs for as long as they might do better. */
static int choose_widely(struct planner *planner, const struct progress *progress, struct choice *choice)
{
    const struct parcel *parcel = progress->parcel;
    struct survey *survey = &planner->survey;
    struct demand demand = {parcel->policy, progress->cost_bytes, parcel->placed, *progress->home,
                            planner->local};

    survey_look_up(survey, &demand.held);
    survey_look_up(survey, &demand.home);
    bool sought = demand.held.count == 0 && demand.home.count == 0;

    if (sought && !seek_copysets(planner, progress, &demand))
        survey_tour(survey, &demand, &planner->seed);
    for (;;) {
        int result = choose(planner, progress, demand, choice);
        double floor = floor_of(planner, &demand, choice);

        if (floor == 1 && (adds_nothing(&demand, choice) || choice->in_copyset || choice->spared))
            return result;
        bool found = !sought && seek_copysets(planner, progress, &demand);

        sought = true;
        if (!found && !survey_tour(survey, &demand, &planner->seed) &&
            !survey_widen(survey, demand.cost_bytes, floor) && (result == 0 || !survey_insist(survey)))
            return result;
    }
}

void planner_place(struct planner *planner, struct progress *progress)
{
    struct choice choice = {0};

    progress->parcel->status = choose_widely(planner, progress, &choice);
    progress->goal = choice.edges;
    if (progress->parcel->status == 0)
        *progress->home = choice.edges;
    for (uint32_t i = 0; i < choice.edges.count; i++) {
        struct id edge = choice.edges.edges[i];
        if (edge_set_has(&progress->parcel->placed, edge) || edge_set_has(&progress->pending, edge))
            continue;
        struct prospect *prospect = survey_find(&planner->survey, edge);
        prospect->edge.free_bytes -= progress->cost_bytes;
        prospect->edge.used_bytes += progress->cost_bytes;
        planner->in_use_count += !prospect->in_use;
        prospect->in_use = true;
    }
}
