/* The cluster's copysets, kept for the policies in use until an edge comes, goes or changes. */
#include "edgefs/fog/edges/roster_parts.h"

uint64_t roster_next_seniority(const struct roster *roster)
{
    uint64_t latest = 0;

    for (size_t i = 0; i < roster->count; i++)
        latest = max_u64(latest, roster->members[i].seniority);
    for (size_t i = 0; i < roster->far_count; i++)
        for (size_t j = 0; j < roster->fars[i]->count; j++)
            latest = max_u64(latest, roster->fars[i]->members[j].seniority);
    return min_u64(latest + 1, SENIORITY_MAX);
}

/* An edge that has moved to another fog leaves an empty seat behind, as if it were down. */
static struct copyset_seat seat_of(struct roster *roster, struct spot spot)
{
    bool usable = spot_is_up(spot) && !spot.member->draining &&
                  roster_locate(roster, spot.member->self.id).member == spot.member;

    return (struct copyset_seat){spot_candidate(spot), spot.member->seniority, usable};
}

static struct copysets *make(struct roster *roster, const struct policy *policy)
{
    AUTO_FREE struct copyset_seat *seats = NULL;
    size_t count = 0;

    for (size_t i = 0; i < roster->count; i++)
        *PUSH(seats, count) = seat_of(roster, (struct spot){&roster->members[i]});
    for (size_t i = 0; i < roster->far_count; i++)
        for (size_t j = 0; j < roster->fars[i]->count; j++)
            *PUSH(seats, count) =
                seat_of(roster, (struct spot){&roster->fars[i]->members[j], roster->fars[i]});
    return copysets_make(policy, roster->scatter, seats, count);
}

static bool serves(const struct copyset_cache *cache, const struct policy *policy)
{
    return cache->sets && policy_same_target(&cache->policy, policy);
}

struct copyset *roster_find_copysets(void *context, const struct policy *policy, struct id edge,
                                     size_t *count)
{
    struct roster *roster = context;
    WITH_LOCK(&roster->lock);
    struct copyset_cache *cache = NULL;

    for (size_t i = 0; i < COUNT_OF(roster->copysets); i++)
        if (serves(&roster->copysets[i], policy))
            cache = &roster->copysets[i];
    if (!cache)
        cache = &roster->copysets[roster->copyset_turn++ % COUNT_OF(roster->copysets)];
    if (!serves(cache, policy) || cache->changes != roster->changes) {
        copysets_free(cache->sets);
        *cache = (struct copyset_cache){*policy, roster->changes, make(roster, policy)};
    }
    return copysets_of(cache->sets, edge, count);
}

void roster_set_scatter(struct roster *roster, uint32_t scatter)
{
    WITH_LOCK(&roster->lock);

    roster->scatter = scatter;
    roster_note_change(roster);
}

uint32_t roster_scatter(struct roster *roster)
{
    WITH_LOCK(&roster->lock);

    return roster->scatter;
}
