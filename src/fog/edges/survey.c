#include "edgefs/fog/edges/survey.h"

#include <string.h>

#define WIDEN_FOGS 8

struct survey survey_open(struct lineup lineup)
{
    return (struct survey){lineup, matrix_of(lineup.partitions, lineup.partition_count), .asked_count = 1};
}

void survey_close(struct survey *survey)
{
    free(survey->lineup.edges);
    free(survey->lineup.partitions);
}

struct prospect *survey_find(const struct survey *survey, struct id edge)
{
    const struct lineup *lineup = &survey->lineup;

    return bsearch(&edge, lineup->edges, lineup->count, sizeof(*lineup->edges), edge_id_compare);
}

static void learn(struct survey *survey, struct prospect *news, size_t count)
{
    struct lineup *lineup = &survey->lineup;
    size_t fresh_count = 0;

    for (size_t i = 0; i < count; i++) {
        struct prospect *known = survey_find(survey, news[i].edge.id);
        if (!known)
            news[fresh_count++] = news[i];
        else if (!known->in_use && known->edge.partition == news[i].edge.partition)
            known->edge = news[i].edge;
    }
    if (fresh_count == 0)
        return;
    lineup->edges = memory_resize(lineup->edges, (lineup->count + fresh_count) * sizeof(*news));
    memcpy(lineup->edges + lineup->count, news, fresh_count * sizeof(*news));
    count = lineup->count + fresh_count;
    qsort(lineup->edges, count, sizeof(*news), edge_id_compare);

    /* An edge that has just moved may be offered by two fogs. */
    lineup->count = 1;
    for (size_t i = 1; i < count; i++)
        if (!id_equal(lineup->edges[i].edge.id, lineup->edges[lineup->count - 1].edge.id))
            lineup->edges[lineup->count++] = lineup->edges[i];
}

void survey_look_up(struct survey *survey, const struct edge_set *edges)
{
    const struct scout *scout = &survey->lineup.scout;
    struct prospect found;

    for (uint32_t i = 0; i < edges->count; i++)
        if (!survey_find(survey, edges->edges[i]) && scout->find(scout->context, edges->edges[i], &found))
            learn(survey, &found, 1);
}

static void enlist(struct survey *survey, size_t at)
{
    struct partition *partitions = survey->lineup.partitions;
    struct partition chosen = partitions[at];

    partitions[at] = partitions[survey->asked_count];
    partitions[survey->asked_count++] = chosen;
}

/* Asks those that were enlisted from `first` on. False if there are none. */
static bool ask(struct survey *survey, size_t first, bool patient)
{
    const struct scout *scout = &survey->lineup.scout;
    size_t key_count = survey->asked_count - first;
    AUTO_FREE uint64_t *keys = memory_zeroed(key_count, sizeof(*keys));
    size_t count = 0;

    if (key_count == 0)
        return false;
    for (size_t i = 0; i < key_count; i++)
        keys[i] = survey->lineup.partitions[first + i].key;
    AUTO_FREE struct prospect *offered = scout->ask(scout->context, keys, key_count, patient, &count);

    learn(survey, offered, count);
    return true;
}

static void enlist_key(struct survey *survey, uint64_t key)
{
    for (size_t at = survey->asked_count; at < survey->lineup.partition_count; at++)
        if (survey->lineup.partitions[at].key == key)
            enlist(survey, at);
}

/* The members and spares of the edges' copysets. Enlists the fogs of the members. The caller frees them. */
static struct id *list_friends(struct survey *survey, const struct policy *policy,
                               const struct edge_set *edges, size_t *count)
{
    const struct copyset_source *source = &survey->lineup.copysets;
    const struct scout *scout = &survey->lineup.scout;
    struct id *friends = NULL;
    struct prospect found;

    for (uint32_t i = 0; source->find && i < edges->count; i++) {
        size_t set_count;
        AUTO_FREE struct copyset *sets = source->find(source->context, policy, edges->edges[i], &set_count);

        for (size_t at = 0; at < set_count; at++) {
            const struct edge_set *members = &sets[at].members;

            for (uint32_t j = 0; j < members->count; j++) {
                *PUSH(friends, *count) = members->edges[j];
                if (!survey_find(survey, members->edges[j]) &&
                    scout->find(scout->context, members->edges[j], &found))
                    enlist_key(survey, found.edge.partition);
            }
            for (size_t j = 0; j < COPYSET_SPARES; j++)
                *PUSH(friends, *count) = sets[at].spares[j];
        }
    }
    return friends;
}

bool survey_befriend(struct survey *survey, const struct policy *policy, const struct edge_set *edges)
{
    const struct scout *scout = &survey->lineup.scout;
    size_t first = survey->asked_count;
    size_t count = 0;
    size_t news_count = 0;
    AUTO_FREE struct id *friends = list_friends(survey, policy, edges, &count);
    AUTO_FREE struct prospect *news = memory_zeroed(count, sizeof(*news));

    ask(survey, first, false);

    /* Those that were not offered. A copyset is a choice, so one that was full when last seen is let be. */
    for (size_t i = 0; i < count; i++) {
        struct prospect *next = &news[news_count];
        if (survey_find(survey, friends[i]) || !scout->find(scout->context, friends[i], next))
            continue;
        next->edge.free_bytes -= next->hope_bytes;
        news_count++;
    }
    learn(survey, news, news_count);
    return count > 0;
}

static bool has_room(const struct partition *partition, uint64_t cost_bytes)
{
    return summary_count(&partition->summary) > 0 && partition->summary.storage.max >= (double)cost_bytes;
}

bool survey_tour(struct survey *survey, const struct demand *demand, uint64_t *seed)
{
    const struct lineup *lineup = &survey->lineup;
    size_t first = survey->asked_count;
    size_t count = 0;
    struct stop stops[POLICY_REPLICAS_MAX];

    if (survey->toured)
        return false;
    survey->toured = true;
    AUTO_FREE struct partition *roomy = memory_zeroed(lineup->partition_count, sizeof(*roomy));

    for (size_t i = first; i < lineup->partition_count; i++)
        if (has_room(&lineup->partitions[i], demand->cost_bytes))
            roomy[count++] = lineup->partitions[i];
    count = tour_plan(&survey->matrix, roomy, count, seed, stops,
                      (size_t)min_u64(demand->policy.max_replicas, COUNT_OF(stops)));
    for (size_t i = 0; i < count; i++)
        enlist_key(survey, stops[i].partition);
    return ask(survey, first, false);
}

bool survey_widen(struct survey *survey, uint64_t cost_bytes, double floor)
{
    const struct lineup *lineup = &survey->lineup;
    size_t first = survey->asked_count;

    for (size_t round = 0; round < WIDEN_FOGS; round++) {
        size_t best = 0;
        double most = floor;
        for (size_t at = survey->asked_count; at < lineup->partition_count; at++) {
            const struct partition *partition = &lineup->partitions[at];
            if (has_room(partition, cost_bytes) && partition->summary.reliability.max > most) {
                most = partition->summary.reliability.max;
                best = at;
            }
        }
        if (best > 0)
            enlist(survey, best);
    }
    return ask(survey, first, false);
}

bool survey_insist(struct survey *survey)
{
    if (survey->insisted)
        return false;
    survey->insisted = true;
    survey->asked_count = survey->lineup.partition_count;
    return ask(survey, 1, true);
}
