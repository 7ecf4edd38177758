#include "edgefs/fog/scout.h"

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/base/thread.h"
#include "edgefs/fog/atlas.h"
#include "edgefs/fog/sketch.h"

#define GATHER_MS 50 /* lets the commits of a busy writer share one change */
#define CHECK_SIZE_EVERY_MS 500

/* After deletions the synopsis is drawn anew, but so seldom that this takes 2% of the time at most. */
#define REDRAW_REST_LEAST_MS 2000
#define REDRAW_REST_FACTOR 50

struct scout {
    struct station *station;
    pthread_t thread;

    pthread_mutex_t lock; /* guards the atlas */
    struct atlas *atlas;

    /* The thread's own. */
    struct sketch sketch;
    uint64_t tick; /* the latest that the catalog is known to have */
    uint64_t redraw_cost_ms, redraw_from_ms;
    uint64_t checked_ms, checked_tick, checked_digest;
    uint64_t beat;
    bool failing;
};

static void topic_ask(void *context, struct id peer, bool as_buddy, struct buffer *out)
{
    struct scout *scout = context;
    WITH_CIRCLE(circle, scout->station->members);
    WITH_LOCK(&scout->lock);

    atlas_ask(scout->atlas, (struct moment){circle, clock_ms()}, peer, as_buddy, out);
}

static bool topic_tell(void *context, bool as_buddy, struct bytes asked, struct buffer *out)
{
    struct scout *scout = context;
    WITH_CIRCLE(circle, scout->station->members);
    WITH_LOCK(&scout->lock);

    return atlas_tell(scout->atlas, (struct moment){circle, clock_ms()}, as_buddy, asked, out);
}

static void topic_hear(void *context, struct id peer, bool as_buddy, struct bytes told)
{
    struct scout *scout = context;
    WITH_CIRCLE(circle, scout->station->members);
    WITH_LOCK(&scout->lock);

    if (atlas_hear(scout->atlas, (struct moment){circle, clock_ms()}, peer, as_buddy, told))
        members_nudge(scout->station->members);
}

static bool redraw_is_due(struct scout *scout, struct moment at)
{
    const struct sketch *sketch = &scout->sketch;

    if (sketch->draft || !sketch->synopsis || (sketch->stale && at.now_ms >= scout->redraw_from_ms))
        return true;
    if (at.now_ms < scout->checked_ms + CHECK_SIZE_EVERY_MS ||
        (scout->checked_tick == sketch->followed && scout->checked_digest == at.circle->digest))
        return false;
    scout->checked_ms = at.now_ms;
    scout->checked_tick = sketch->followed;
    scout->checked_digest = at.circle->digest;
    return synopsis_needs_resizing(sketch->synopsis, &at.circle->overlay);
}

static int redraw(struct scout *scout, struct txn *txn, const struct overlay *overlay)
{
    uint64_t start_ms = clock_ms();

    TRY(sketch_redraw(&scout->sketch, txn, overlay));
    scout->redraw_cost_ms += clock_ms() - start_ms;
    if (!scout->sketch.draft) {
        scout->redraw_from_ms =
            clock_ms() + max_u64(REDRAW_REST_LEAST_MS, scout->redraw_cost_ms * REDRAW_REST_FACTOR);
        scout->redraw_cost_ms = scout->checked_tick = 0;
    }
    return 0;
}

/* An idle fog does not even read its catalog. */
static void step(struct scout *scout, struct moment at)
{
    bool redraws = redraw_is_due(scout, at);

    if (!redraws && scout->sketch.followed >= scout->tick)
        return;
    WITH_SNAPSHOT(txn, scout->station->catalog);
    bool failed =
        sketch_follow(&scout->sketch, &txn) < 0 || (redraws && redraw(scout, &txn, &at.circle->overlay) < 0);

    if (failed && !scout->failing)
        log_error("cannot read the catalog for its filters: %s", db_message(txn.db));
    scout->failing = failed;
}

/* Returns whether the polls that are waiting have something to tell. */
static bool share(struct scout *scout, const struct circle *circle, uint64_t as_of_ms)
{
    struct sketch *sketch = &scout->sketch;
    WITH_LOCK(&scout->lock);
    struct moment at = {circle, clock_ms()};
    bool is_news = sketch->replaced || sketch->change.size || scout->beat != at.now_ms / ATLAS_BEAT_MS;

    if (sketch->replaced)
        atlas_publish(scout->atlas, at, sketch->synopsis);
    else if (sketch->change.size)
        atlas_amend(scout->atlas, at, buffer_bytes(&sketch->change));
    if (sketch->synopsis && sketch->followed >= scout->tick)
        is_news |= atlas_vouch(scout->atlas, at, as_of_ms);
    sketch->replaced = false;
    buffer_free(&sketch->change);
    scout->beat = at.now_ms / ATLAS_BEAT_MS;
    return is_news;
}

static void work(struct scout *scout)
{
    struct station *station = scout->station;
    struct sketch *sketch = &scout->sketch;
    WITH_CIRCLE(circle, station->members);

    if (circle->overlay.count == 1) { /* nobody would read it */
        members_await(station->members, circle->version, NO_DEADLINE);
        return;
    }
    bool has_work = sketch->draft || !sketch->synopsis || sketch->followed < scout->tick;

    if (!has_work || scout->failing)
        members_await(station->members, UINT64_MAX,
                      clock_ms() + (scout->failing ? ATLAS_BEAT_MS : GATHER_MS));
    scout->tick =
        catalog_await(station->catalog, 0, sketch->followed, has_work ? 0 : (scout->beat + 1) * ATLAS_BEAT_MS)
            .tick;
    uint64_t as_of_ms = clock_ms();

    step(scout, (struct moment){circle, as_of_ms});
    if (share(scout, circle, as_of_ms))
        members_nudge(station->members);
}

static void *run(void *argument)
{
    struct scout *scout = argument;

    while (!scout->station->stopping)
        work(scout);
    return NULL;
}

void scout_start(struct station *station, uint64_t heartbeat_ms)
{
    struct scout *scout = NEW(struct scout);

    scout->station = station;
    scout->atlas = atlas_open(heartbeat_ms, (uint32_t)id_draw());
    mutex_init(&scout->lock);
    station->scout = scout;
    members_set_topic(station->members, &(struct topic){topic_ask, topic_tell, topic_hear, scout});
    scout->thread = thread_start("scout", run, scout);
}

void scout_stop(struct scout *scout)
{
    if (!scout)
        return;
    thread_join(scout->thread);
    sketch_free(&scout->sketch);
    atlas_close(scout->atlas);
    free(scout);
}

static bool *choose(struct scout *scout, const struct circle *circle, const struct query *query,
                    struct id block)
{
    bool *chosen = memory_zeroed(circle->overlay.count, sizeof(*chosen));
    WITH_LOCK(&scout->lock);
    struct moment at = {circle, clock_ms()};

    for (size_t fog = 0; fog < circle->overlay.count; fog++) {
        const struct synopsis *synopsis = fog == circle->self ? NULL : atlas_look(scout->atlas, at, fog);
        chosen[fog] = !synopsis ||
                      (query ? synopsis_may_match(synopsis, query) : synopsis_may_have_id(synopsis, block));
    }
    return chosen;
}

bool *scout_choose(struct scout *scout, const struct circle *circle, const struct query *query)
{
    return choose(scout, circle, query, NO_ID);
}

bool *scout_choose_for_id(struct scout *scout, const struct circle *circle, struct id block)
{
    return choose(scout, circle, NULL, block);
}
