/* What users ask of the roster. */
#include <string.h>

#include "edgefs/base/clock.h"
#include "edgefs/fog/edges/roster_parts.h"

/* The space is worked out again once the edges' has moved by this much, or at all and this long ago. */
#define SPACE_DRIFT_MAX_BYTES MIB
#define SPACE_AGE_MAX_MS 100

/* But no sooner than this, as the work grows with the cluster. */
#define SPACE_AGE_PER_FOG_MS 20

/* An edge, with the name of its fog. */
struct entry {
    const char *fog;
    struct spot spot;
};

static int by_name(const void *a, const void *b)
{
    const struct entry *left = a;
    const struct entry *right = b;
    int order = strcmp(left->fog, right->fog);

    return order ? order : strcmp(left->spot.member->self.name, right->spot.member->self.name);
}

/* The caller frees them. */
static struct entry *sort_by_name(const struct roster *roster, const struct spot *spots, size_t count)
{
    struct entry *entries = memory_zeroed(count, sizeof(*entries));

    for (size_t i = 0; i < count; i++)
        entries[i] = (struct entry){spots[i].far ? spots[i].far->card.name : roster->fog_name, spots[i]};
    qsort(entries, count, sizeof(*entries), by_name);
    return entries;
}

static json_t *describe(const struct entry *entry)
{
    const struct heartbeat *self = &entry->spot.member->self;

    return json_pack("{ss ss sb sb sf sI sI sI ss ss ss}", "name", self->name, "fog", entry->fog, "up",
                     (int)spot_is_up(entry->spot), "draining", (int)entry->spot.member->draining,
                     "reliability", self->reliability, "capacity", (json_int_t)self->usage.capacity_bytes,
                     "used", (json_int_t)self->usage.used_bytes, "free", (json_int_t)self->usage.free_bytes,
                     "domain", self->domain, "address", self->address.text, "id", ID_TEXT(self->id));
}

static json_t *report_on(struct roster *roster, bool own_only)
{
    WITH_LOCK(&roster->lock);
    size_t count;
    AUTO_FREE struct spot *spots = roster_locate_all(roster, own_only, &count);
    AUTO_FREE struct entry *entries = sort_by_name(roster, spots, count);
    json_t *report = json_array();

    for (size_t i = 0; i < count; i++)
        json_array_append_new(report, describe(&entries[i]));
    return report;
}

json_t *roster_report(struct roster *roster)
{
    return report_on(roster, false);
}

json_t *roster_report_own(struct roster *roster)
{
    return report_on(roster, true);
}

static bool is_current(const struct roster *roster, const struct policy *policy)
{
    const struct space_cache *cache = &roster->cache;
    uint64_t age_ms = clock_ms() - cache->made_ms;

    if (!cache->valid || !policy_same_target(&cache->policy, policy))
        return false;
    return cache->drift_bytes == 0 || age_ms < roster->far_count * SPACE_AGE_PER_FOG_MS ||
           (cache->drift_bytes < min_u64(SPACE_DRIFT_MAX_BYTES, cache->space.free_bytes) &&
            age_ms < SPACE_AGE_MAX_MS);
}

static struct space estimate(struct roster *roster, const struct policy *policy)
{
    size_t count;
    AUTO_FREE struct candidate *live = roster_list_live(roster, &count);

    live = memory_resize(live, (1 + count + roster->far_count * BULLETIN_LUMPS_MAX) * sizeof(*live));
    for (size_t i = 0; i < roster->far_count; i++) {
        const struct far *far = roster->fars[i];
        for (size_t j = 0; far->up && j < far->bulletin.lump_count; j++) {
            struct candidate *lump = &live[count++];
            *lump = far->bulletin.lumps[j];
            lump->id = (struct id){far->key, j};
            lump->domain = far->key + j;
            lump->partition = far->key;
        }
    }
    return space_estimate(policy, live, count);
}

void roster_space(struct roster *roster, const struct policy *policy, uint64_t *total_bytes,
                  uint64_t *free_bytes)
{
    WITH_LOCK(&roster->lock);

    if (!is_current(roster, policy)) {
        struct space space = estimate(roster, policy);
        roster->cache = (struct space_cache){true, *policy, space, clock_ms()};
    }
    *total_bytes = roster->cache.space.total_bytes;
    *free_bytes = roster->cache.space.free_bytes;
}

/* The edges of the sets that are up, once each, sorted by id. The caller frees them. */
static struct spot *locate_live(struct roster *roster, const struct edge_set *sets, size_t set_count,
                                size_t *count)
{
    AUTO_FREE struct id *ids = memory_zeroed(set_count, sizeof(sets->edges));
    struct spot *spots = NULL;
    size_t id_count = 0;

    for (size_t i = 0; i < set_count; i++)
        for (uint32_t j = 0; j < sets[i].count; j++)
            ids[id_count++] = sets[i].edges[j];
    qsort(ids, id_count, sizeof(*ids), edge_id_compare);
    *count = 0;
    for (size_t i = 0; i < id_count; i++) {
        struct spot spot =
            i > 0 && id_equal(ids[i], ids[i - 1]) ? (struct spot){0} : roster_locate(roster, ids[i]);
        if (spot_is_up(spot))
            *PUSH(spots, *count) = spot;
    }
    return spots;
}

struct candidate *roster_live_of(struct roster *roster, const struct edge_set *sets, size_t set_count,
                                 size_t *count)
{
    WITH_LOCK(&roster->lock);
    AUTO_FREE struct spot *spots = locate_live(roster, sets, set_count, count);
    struct candidate *live = memory_zeroed(*count, sizeof(*live));

    for (size_t i = 0; i < *count; i++)
        live[i] = spot_candidate(spots[i]);
    return live;
}

void roster_add_names(struct roster *roster, const struct edge_set *sets, size_t count, struct buffer *out)
{
    WITH_LOCK(&roster->lock);
    size_t live_count;
    AUTO_FREE struct spot *spots = locate_live(roster, sets, count, &live_count);
    AUTO_FREE struct entry *entries = sort_by_name(roster, spots, live_count);

    for (size_t i = 0; i < live_count; i++)
        buffer_printf(out, "%s%s/%s", i ? "\n" : "", entries[i].fog, entries[i].spot.member->self.name);
}
