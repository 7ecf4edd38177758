/* What users ask of the roster. */
#include <string.h>

#include "edgefs/base/clock.h"
#include "edgefs/fog/roster_parts.h"
#include "edgefs/placement/odds.h"

/* The space is worked out again once the edges' has moved by this much, or at all and this long ago. */
#define SPACE_DRIFT_MAX_BYTES MIB
#define SPACE_AGE_MAX_MS 100

static int by_name(const void *a, const void *b)
{
    return strcmp((*(const struct member *const *)a)->self.name,
                  (*(const struct member *const *)b)->self.name);
}

static void sort_by_name(const struct member **members, size_t count)
{
    if (count > 0)
        qsort((void *)members, count, sizeof(const struct member *), by_name);
}

static json_t *describe(const struct roster *roster, const struct member *member)
{
    const struct heartbeat *self = &member->self;

    return json_pack("{ss ss sb sf sI sI sI ss ss ss}", "name", self->name, "fog", roster->fog_name, "up",
                     (int)member->up, "reliability", self->reliability, "capacity",
                     (json_int_t)self->usage.capacity_bytes, "used", (json_int_t)self->usage.used_bytes,
                     "free", (json_int_t)self->usage.free_bytes, "domain", self->domain, "address",
                     self->address.text, "id", ID_TEXT(self->id));
}

json_t *roster_report(struct roster *roster)
{
    WITH_LOCK(&roster->lock);
    AUTO_FREE const struct member **sorted = memory_zeroed(roster->count, sizeof(const struct member *));
    json_t *report = json_array();

    for (size_t i = 0; i < roster->count; i++)
        sorted[i] = &roster->members[i];
    sort_by_name(sorted, roster->count);
    for (size_t i = 0; i < roster->count; i++)
        json_array_append_new(report, describe(roster, sorted[i]));
    return report;
}

static bool is_current(const struct space_cache *cache, const struct policy *policy)
{
    if (!cache->valid || cache->policy.reliability != policy->reliability ||
        cache->policy.min_replicas != policy->min_replicas ||
        cache->policy.max_replicas != policy->max_replicas)
        return false;
    return cache->drift_bytes == 0 ||
           (cache->drift_bytes < min_u64(SPACE_DRIFT_MAX_BYTES, cache->space.free_bytes) &&
            clock_ms() - cache->made_ms < SPACE_AGE_MAX_MS);
}

void roster_space(struct roster *roster, const struct policy *policy, uint64_t *total_bytes,
                  uint64_t *free_bytes)
{
    WITH_LOCK(&roster->lock);

    if (!is_current(&roster->cache, policy)) {
        size_t count;
        AUTO_FREE struct candidate *live = roster_list_live(roster, &count);
        roster->cache = (struct space_cache){true, *policy, space_estimate(policy, live, count), clock_ms()};
    }
    *total_bytes = roster->cache.space.total_bytes;
    *free_bytes = roster->cache.space.free_bytes;
}

bool roster_is_up(struct roster *roster, struct id edge)
{
    WITH_LOCK(&roster->lock);
    const struct member *member = roster_find(roster, edge);

    return member && member->up;
}

static struct candidate *copy_live(struct roster *roster, size_t *count)
{
    WITH_LOCK(&roster->lock);

    struct candidate *live = memory_zeroed(roster->count, sizeof(*live));

    *count = 0;
    for (const struct member *member = roster->members; member < roster->members + roster->count; member++)
        if (member->up)
            live[(*count)++] = (struct candidate){member->self.id, member->domain, member->self.reliability};
    return live;
}

double roster_achieved(struct roster *roster, const struct edge_set *sets, size_t count)
{
    size_t live_count;
    AUTO_FREE struct candidate *live = copy_live(roster, &live_count);

    return 1 - odds_of_loss(sets, count, live, live_count);
}

bool roster_satisfies(struct roster *roster, const struct edge_set *sets, size_t count,
                      const struct policy *policy)
{
    size_t live_count;
    AUTO_FREE struct candidate *live = copy_live(roster, &live_count);

    return odds_satisfy(policy, sets, count, live, live_count);
}

void roster_add_names(struct roster *roster, const struct edge_set *sets, size_t count, struct buffer *out)
{
    WITH_LOCK(&roster->lock);
    AUTO_FREE const struct member **named = memory_zeroed(roster->count, sizeof(const struct member *));
    size_t named_count = 0;

    for (size_t i = 0; i < roster->count; i++) {
        const struct member *member = &roster->members[i];
        bool holds = false;
        for (size_t j = 0; member->up && !holds && j < count; j++)
            holds = edge_set_has(&sets[j], member->self.id);
        if (holds)
            named[named_count++] = member;
    }
    sort_by_name(named, named_count);
    for (size_t i = 0; i < named_count; i++)
        buffer_printf(out, "%s%s/%s", i ? "\n" : "", roster->fog_name, named[i]->self.name);
}
