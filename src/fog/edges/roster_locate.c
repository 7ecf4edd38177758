/* Finds an edge, whichever fog it belongs to, and says what has become of it. */
#include "edgefs/base/clock.h"
#include "edgefs/fog/edges/roster_parts.h"

/* How long the news of an edge that has just joined another fog may take. */
#define NEWS_PATIENCE_MS 2000

bool spot_is_up(struct spot spot)
{
    return spot.member && spot.member->up && (!spot.far || spot.far->up);
}

struct member *far_find(const struct far *far, struct id edge)
{
    return far->count ? bsearch(&edge, far->members, far->count, sizeof(struct member), edge_id_compare)
                      : NULL;
}

struct spot roster_locate(struct roster *roster, struct id edge)
{
    struct spot best = {roster_find(roster, edge)};

    for (size_t i = 0; i < roster->far_count && !spot_is_up(best); i++) {
        struct spot spot = {far_find(roster->fars[i], edge), roster->fars[i]};
        if (spot.member && (!best.member || spot_is_up(spot)))
            best = spot;
    }
    return best;
}

struct spot *roster_locate_all(struct roster *roster, bool own_only, size_t *count)
{
    struct spot *spots = NULL;

    *count = 0;
    for (size_t i = 0; i <= (own_only ? 0 : roster->far_count); i++) {
        struct far *far = i ? roster->fars[i - 1] : NULL;
        struct member *members = far ? far->members : roster->members;

        for (size_t j = 0; j < (far ? far->count : roster->count); j++)
            if (roster_locate(roster, members[j].self.id).member == &members[j])
                *PUSH(spots, *count) = (struct spot){&members[j], far};
    }
    return spots;
}

/* Whether the fog may have edges that are up, and that this one has not been told of. */
static bool has_more_to_tell(const struct far *far)
{
    return far->up ? far->edition == 0 || far->edition != far->bulletin.edition : far->awaited_until_ms != 0;
}

enum fate roster_fate(struct roster *roster, struct id edge)
{
    WITH_LOCK(&roster->lock);
    struct spot spot = roster_locate(roster, edge);

    if (spot_is_up(spot))
        return FATE_UP;
    if (spot.member ? roster_awaits(roster, spot) : roster->starting || roster->unjoined)
        return FATE_UNKNOWN;
    for (size_t i = 0; i < roster->far_count; i++)
        if (has_more_to_tell(roster->fars[i]) && (!spot.member || spot.far == roster->fars[i]))
            return FATE_UNKNOWN;
    return FATE_LOST;
}

bool roster_awaits(const struct roster *roster, struct spot spot)
{
    return spot.far ? spot.far->up && spot.member->awaited : roster->starting && spot.member->heard_ms == 0;
}

bool roster_awaits_own(struct roster *roster)
{
    WITH_LOCK(&roster->lock);

    for (size_t i = 0; i < roster->count; i++)
        if (roster_awaits(roster, (struct spot){&roster->members[i], NULL}))
            return true;
    return false;
}

bool roster_is_up(struct roster *roster, struct id edge)
{
    WITH_LOCK(&roster->lock);

    return spot_is_up(roster_locate(roster, edge));
}

struct id *roster_list(struct roster *roster, bool own_only, size_t *count)
{
    WITH_LOCK(&roster->lock);
    size_t known_count;
    AUTO_FREE struct spot *spots = roster_locate_all(roster, own_only, &known_count);
    struct id *edges = memory_zeroed(known_count, sizeof(*edges));

    *count = 0;
    for (size_t i = 0; i < known_count; i++)
        if (spot_is_up(spots[i]))
            edges[(*count)++] = spots[i].member->self.id;
    return edges;
}

void roster_note_change(struct roster *roster)
{
    roster->changes++;
    roster->cache.valid = false;
    condition_wake(&roster->changed);
}

uint64_t roster_changes(struct roster *roster)
{
    WITH_LOCK(&roster->lock);

    return roster->changes;
}

bool roster_await(struct roster *roster, uint64_t changes, uint64_t deadline_ms)
{
    WITH_LOCK(&roster->lock);

    while (!roster->stopping && roster->changes == changes &&
           condition_wait(&roster->changed, &roster->lock, deadline_ms))
        continue;
    return !roster->stopping;
}

static bool knows_any(struct roster *roster, const struct edge_set *edges)
{
    for (uint32_t i = 0; i < edges->count; i++)
        if (roster_locate(roster, edges->edges[i]).member)
            return true;
    return edges->count == 0;
}

bool roster_await_known(struct roster *roster, const struct edge_set *edges)
{
    uint64_t deadline_ms = clock_ms() + NEWS_PATIENCE_MS;
    WITH_LOCK(&roster->lock);

    while (!knows_any(roster, edges))
        if (roster->stopping || (roster->far_count == 0 && !roster->unjoined) ||
            !condition_wait(&roster->changed, &roster->lock, deadline_ms))
            return false;
    return true;
}
