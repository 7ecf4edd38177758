#include "edgefs/fog/search/lookout.h"

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/base/thread.h"
#include "edgefs/fog/search/atlas.h"
#include "edgefs/fog/search/holdings.h"
#include "edgefs/fog/search/sketch.h"

#define GATHER_MS 50 /* lets the commits of a busy writer share one change */
#define CHECK_SIZE_EVERY_MS 500
#define HELD_BEHIND_MAX 1024 /* fewer rows of the holdings than this can wait for the next beat */

/* After deletions the synopsis is drawn anew, but so seldom that this takes 2% of a core at most. */
#define REDRAW_REST_LEAST_MS 2000
#define REDRAW_REST_FACTOR 50

struct lookout {
    struct station *station;
    pthread_t thread;

    pthread_mutex_t lock; /* guards the atlas */
    struct atlas *atlas;

    /* The thread's own. */
    struct sketch sketch;
    uint64_t tick; /* the latest that the catalog is known to have */
    uint64_t redraw_cost_ms, redraw_from_ms;
    uint64_t checked_ms, checked_tick, checked_held, checked_digest;
    uint64_t beat;
    bool failing;
};

static void topic_ask(void *context, struct id peer, bool as_buddy, struct buffer *out)
{
    struct lookout *lookout = context;
    WITH_CIRCLE(circle, lookout->station->members);
    WITH_LOCK(&lookout->lock);

    atlas_ask(lookout->atlas, (struct moment){circle, clock_ms()}, peer, as_buddy, out);
}

static bool topic_tell(void *context, bool as_buddy, struct bytes asked, struct buffer *out)
{
    struct lookout *lookout = context;
    WITH_CIRCLE(circle, lookout->station->members);
    WITH_LOCK(&lookout->lock);

    return atlas_tell(lookout->atlas, (struct moment){circle, clock_ms()}, as_buddy, asked, out);
}

static void topic_hear(void *context, struct id peer, bool as_buddy, struct bytes told)
{
    struct lookout *lookout = context;
    WITH_CIRCLE(circle, lookout->station->members);
    WITH_LOCK(&lookout->lock);

    if (atlas_hear(lookout->atlas, (struct moment){circle, clock_ms()}, peer, as_buddy, told))
        members_nudge(lookout->station->members);
}

static bool redraw_is_due(struct lookout *lookout, struct moment at)
{
    const struct sketch *sketch = &lookout->sketch;

    if (sketch->draft || !sketch->synopsis || (sketch->stale && at.now_ms >= lookout->redraw_from_ms))
        return true;
    if (at.now_ms < lookout->checked_ms + CHECK_SIZE_EVERY_MS ||
        (lookout->checked_tick == sketch->followed && lookout->checked_held == sketch->held &&
         lookout->checked_digest == at.circle->digest))
        return false;
    lookout->checked_ms = at.now_ms;
    lookout->checked_tick = sketch->followed;
    lookout->checked_held = sketch->held;
    lookout->checked_digest = at.circle->digest;
    return synopsis_needs_resizing(sketch->synopsis, &at.circle->overlay);
}

static int redraw(struct lookout *lookout, struct txn *txn, const struct overlay *overlay)
{
    uint64_t start_ms = clock_processor_ms();

    TRY(sketch_redraw(&lookout->sketch, txn, overlay));
    lookout->redraw_cost_ms += clock_processor_ms() - start_ms;
    if (!lookout->sketch.draft) {
        lookout->redraw_from_ms =
            clock_ms() + max_u64(REDRAW_REST_LEAST_MS, lookout->redraw_cost_ms * REDRAW_REST_FACTOR);
        lookout->redraw_cost_ms = lookout->checked_tick = 0;
    }
    return 0;
}

/* An idle fog does not even read its catalog. */
static void step(struct lookout *lookout, struct moment at)
{
    bool redraws = redraw_is_due(lookout, at);

    if (!redraws && lookout->sketch.followed >= lookout->tick)
        return;
    WITH_SNAPSHOT(txn, lookout->station->catalog);
    bool failed = sketch_follow(&lookout->sketch, &txn) < 0 ||
                  (redraws && redraw(lookout, &txn, &at.circle->overlay) < 0);

    if (failed && !lookout->failing)
        log_error("cannot read the catalog for its filters: %s", db_message(txn.db));
    lookout->failing = failed;
}

/* Returns whether the polls that are waiting have something to tell. */
static bool share(struct lookout *lookout, const struct circle *circle, uint64_t as_of_ms)
{
    struct sketch *sketch = &lookout->sketch;
    bool has_holdings = sketch_follow_holdings(sketch);
    WITH_LOCK(&lookout->lock);
    struct moment at = {circle, clock_ms()};
    bool is_news = sketch->replaced || sketch->change.size || lookout->beat != at.now_ms / ATLAS_BEAT_MS;

    if (sketch->replaced)
        atlas_publish(lookout->atlas, at, sketch->synopsis);
    else if (sketch->change.size)
        atlas_amend(lookout->atlas, at, buffer_bytes(&sketch->change));
    if (has_holdings && sketch->followed >= lookout->tick)
        is_news |= atlas_vouch(lookout->atlas, at, as_of_ms);
    sketch->replaced = false;
    buffer_free(&sketch->change);
    lookout->beat = at.now_ms / ATLAS_BEAT_MS;
    return is_news;
}

static void work(struct lookout *lookout)
{
    struct station *station = lookout->station;
    struct sketch *sketch = &lookout->sketch;
    WITH_CIRCLE(circle, station->members);

    if (circle->overlay.count == 1) { /* nobody would read it */
        members_await(station->members, circle->version, NO_DEADLINE);
        return;
    }
    bool has_work = sketch->draft || !sketch->synopsis || sketch->followed < lookout->tick ||
                    sketch->held + HELD_BEHIND_MAX < holdings_state(sketch->holdings).last_key;

    if (!has_work || lookout->failing)
        members_await(station->members, UINT64_MAX,
                      clock_ms() + (lookout->failing ? ATLAS_BEAT_MS : GATHER_MS));
    lookout->tick = catalog_await(station->catalog, 0, sketch->followed,
                                  has_work ? 0 : (lookout->beat + 1) * ATLAS_BEAT_MS)
                        .tick;
    uint64_t as_of_ms = clock_ms();

    step(lookout, (struct moment){circle, as_of_ms});
    if (share(lookout, circle, as_of_ms))
        members_nudge(station->members);
}

static void *run(void *argument)
{
    struct lookout *lookout = argument;

    while (!lookout->station->stopping)
        work(lookout);
    return NULL;
}

void lookout_start(struct station *station, uint64_t heartbeat_ms)
{
    struct lookout *lookout = NEW(struct lookout);

    lookout->station = station;
    lookout->sketch.holdings = station->relay.holdings;
    lookout->atlas = atlas_open(heartbeat_ms, (uint32_t)id_draw());
    mutex_init(&lookout->lock);
    station->lookout = lookout;
    members_set_topic(station->members, &(struct topic){topic_ask, topic_tell, topic_hear, lookout});
    lookout->thread = thread_start("lookout", run, lookout);
}

void lookout_stop(struct lookout *lookout)
{
    if (!lookout)
        return;
    thread_join(lookout->thread);
    sketch_free(&lookout->sketch);
    atlas_close(lookout->atlas);
    free(lookout);
}

static bool *choose(struct lookout *lookout, const struct circle *circle, const struct query *query,
                    struct id block)
{
    bool *chosen = memory_zeroed(circle->overlay.count, sizeof(*chosen));
    WITH_LOCK(&lookout->lock);
    struct moment at = {circle, clock_ms()};

    for (size_t fog = 0; fog < circle->overlay.count; fog++) {
        const struct synopsis *synopsis = fog == circle->self ? NULL : atlas_look(lookout->atlas, at, fog);
        chosen[fog] = !synopsis ||
                      (query ? synopsis_may_match(synopsis, query) : synopsis_may_have_id(synopsis, block));
    }
    return chosen;
}

bool *lookout_choose(struct lookout *lookout, const struct circle *circle, const struct query *query)
{
    return choose(lookout, circle, query, NO_ID);
}

bool *lookout_choose_for_id(struct lookout *lookout, const struct circle *circle, struct id block)
{
    return choose(lookout, circle, NULL, block);
}

bool *lookout_by_estate(const struct circle *circle, bool *chosen)
{
    bool *estates = memory_zeroed(circle->estate_count, sizeof(*estates));

    for (size_t i = 0; i < circle->estate_count; i++) {
        const struct peer *owner = circle->estates[i].owner;

        estates[i] =
            !owner || owner->card.realm != circle->estates[i].title.realm || chosen[owner - circle->peers];
    }
    free(chosen);
    return estates;
}
