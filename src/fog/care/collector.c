#include "edgefs/fog/care/collector.h"

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/base/thread.h"
#include "edgefs/fog/care/garbage.h"
#include "edgefs/fog/care/holds.h"
#include "edgefs/fog/catalog/orphan.h"

#define ROUND_MS 250

/* G2. A mount that is connected answers within milliseconds; the rest is for those that are reconnecting. */
#define ORPHAN_GRACE_MS 8000
#define HURRIED_GRACE_MS 1000
#define HURRY_MS 5000

/* Lets reads in progress end, and deletions gather. */
#define GARBAGE_GRACE_MS 2000

#define MOMENTS (ORPHAN_GRACE_MS / ROUND_MS + 2)
#define ORPHANS_PER_COMMIT 1024

/* While all that is left waits for a mount to close a file, or for an edge to return or recover. */
#define WAITING_ROUND_MS 2000

/* Orphans and garbage carry only a tick, so their ages are told by what the tick was a while ago. */
struct moment {
    uint64_t ms, tick;
};

struct collector {
    struct station *station;
    pthread_t thread;
    uint64_t started_ms;
    struct moment moments[MOMENTS];
    uint64_t moment_count;

    pthread_mutex_t lock;
    pthread_cond_t wanted;
    bool stopping;
    uint64_t hurry_until_ms;
    struct holds holds;
};

/* One step of the work. */
struct harvest {
    struct collector *collector;
    int64_t orphans[ORPHANS_PER_COMMIT];
    size_t count;
    uint64_t through_tick;
    bool unfinished;      /* some of the orphans are left for the next commit */
    struct error failure; /* of this round; empty if all went well */
};

void collector_hold(struct collector *collector, const struct ask *poll)
{
    WITH_LOCK(&collector->lock);

    holds_expire(&collector->holds, clock_ms());
    holds_set(&collector->holds, poll, clock_ms());
}

bool collector_is_open(struct collector *collector, struct id file)
{
    WITH_LOCK(&collector->lock);

    return holds_have(&collector->holds, file, clock_ms());
}

/* G2, G4. */
static bool is_held(struct collector *collector, struct txn *txn, int64_t orphan, struct id id)
{
    DB_QUERY(draft, txn->db,
             "SELECT id, drafts.stint FROM drafts CROSS JOIN nodes ON key = node WHERE draft = ?", orphan);
    bool is_draft = db_next(&draft);
    WITH_LOCK(&collector->lock);

    if (!is_draft)
        return holds_have(&collector->holds, id, clock_ms());
    struct id file = db_take_id(&draft);

    return holds_have_for(&collector->holds, file, db_take_uint(&draft), clock_ms());
}

bool collector_hurry(struct collector *collector, struct txn *txn)
{
    {
        WITH_LOCK(&collector->lock);
        collector->hurry_until_ms = clock_ms() + HURRY_MS;
        condition_wake(&collector->wanted);
    }
    DB_EACH (rows, txn->db, "SELECT node, id FROM orphans CROSS JOIN nodes ON key = node WHERE stored > 0") {
        int64_t orphan = db_take_int(&rows);
        if (!is_held(collector, txn, orphan, db_take_id(&rows)))
            return true;
    }
    return garbage_awaits(collector->station, txn);
}

static uint64_t tick_of_age(const struct collector *collector, uint64_t age_ms)
{
    uint64_t now_ms = clock_ms();
    uint64_t tick = 0;

    for (size_t i = 0; i < min_u64(MOMENTS, collector->moment_count); i++)
        if (collector->moments[i].ms + age_ms <= now_ms)
            tick = max_u64(tick, collector->moments[i].tick);
    return tick;
}

static void delete_orphans(struct txn *txn, void *context)
{
    struct harvest *harvest = context;
    uint64_t budget = ORPHAN_EXTENTS_PER_COMMIT;

    for (size_t i = 0; i < harvest->count && !harvest->unfinished; i++)
        harvest->unfinished = !orphan_delete(txn, harvest->orphans[i], harvest->through_tick, &budget);
}

static int choose_orphans(struct harvest *harvest, struct error *error)
{
    WITH_SNAPSHOT(txn, harvest->collector->station->catalog);

    harvest->count = 0;
    DB_EACH (rows, txn.db,
             "SELECT node, id FROM orphans CROSS JOIN nodes ON key = node WHERE orphans.tick <= ?",
             harvest->through_tick) {
        harvest->orphans[harvest->count] = db_take_int(&rows);
        if (!is_held(harvest->collector, &txn, harvest->orphans[harvest->count], db_take_id(&rows)) &&
            ++harvest->count == ORPHANS_PER_COMMIT)
            break;
    }
    return txn_status(&txn, error);
}

static int collect_orphans(struct harvest *harvest, uint64_t through_tick, struct error *error)
{
    harvest->through_tick = through_tick;
    harvest->unfinished = false;
    TRY(choose_orphans(harvest, error));
    if (harvest->count > 0)
        TRY(catalog_write(harvest->collector->station->catalog, delete_orphans, harvest, error));
    return harvest->unfinished || harvest->count == ORPHANS_PER_COMMIT;
}

static void note_moment(struct collector *collector)
{
    WITH_SNAPSHOT(txn, collector->station->catalog);
    uint64_t now_ms = clock_ms();

    if (collector->moment_count == 0 ||
        now_ms >= collector->moments[(collector->moment_count - 1) % MOMENTS].ms + ROUND_MS)
        collector->moments[collector->moment_count++ % MOMENTS] = (struct moment){now_ms, txn.tick};
}

/* Returns whether there is more to do at once. */
static bool collect(struct harvest *harvest, bool hurried)
{
    struct collector *collector = harvest->collector;
    bool settled = clock_ms() > collector->started_ms + ORPHAN_GRACE_MS;
    struct error last = harvest->failure;
    struct error error;

    note_moment(collector);
    int orphans = collect_orphans(
        harvest, tick_of_age(collector, hurried && settled ? HURRIED_GRACE_MS : ORPHAN_GRACE_MS), &error);
    struct garbage_round round = {hurried ? INT64_MAX : tick_of_age(collector, GARBAGE_GRACE_MS),
                                  .only_full = orphans > 0 && !hurried};
    int garbage = orphans < 0 ? orphans : garbage_collect(collector->station, &round, &error);

    harvest->failure = garbage < 0 ? error : round.failure;
    if (harvest->failure.text[0] && !last.text[0])
        log_warning("cannot give back the space of deleted data yet: %s", harvest->failure.text);
    return garbage >= 0 && (orphans > 0 || garbage > 0);
}

/* Sleeps for as long as nothing is deleted. Returns how long to wait for the next round. */
static uint64_t rest(struct harvest *harvest)
{
    struct collector *collector = harvest->collector;
    struct catalog *catalog = collector->station->catalog;
    struct error error;
    uint64_t tick;
    bool is_clean;
    {
        WITH_SNAPSHOT(txn, catalog);
        tick = txn.tick;
        is_clean = !DB_INT(txn.db, "SELECT EXISTS (SELECT 1 FROM orphans) OR EXISTS (SELECT 1 FROM garbage)");
        if (txn_status(&txn, &error) < 0 || harvest->failure.text[0])
            return WAITING_ROUND_MS;
    }
    if (!is_clean)
        return tick_of_age(collector, ORPHAN_GRACE_MS) == tick ? WAITING_ROUND_MS : ROUND_MS;
    catalog_await_work(catalog, tick, UINT64_MAX);
    note_moment(collector);
    return ROUND_MS;
}

static void *run(void *argument)
{
    struct collector *collector = argument;
    AUTO_FREE struct harvest *harvest = NEW(struct harvest);
    WITH_LOCK(&collector->lock);

    harvest->collector = collector;
    while (!collector->stopping) {
        bool hurried = clock_ms() < collector->hurry_until_ms;
        uint64_t wait_ms;

        {
            WITHOUT_LOCK(&collector->lock);
            wait_ms = collect(harvest, hurried) ? 0 : rest(harvest);
        }
        if (wait_ms && !collector->stopping)
            condition_wait(&collector->wanted, &collector->lock, clock_ms() + wait_ms);
    }
    return NULL;
}

void collector_start(struct station *station)
{
    struct collector *collector = NEW(struct collector);

    collector->station = station;
    collector->started_ms = clock_ms();
    mutex_init(&collector->lock);
    condition_init(&collector->wanted);
    station->collector = collector;
    collector->thread = thread_start("collector", run, collector);
}

void collector_stop(struct collector *collector)
{
    if (!collector)
        return;
    {
        WITH_LOCK(&collector->lock);
        collector->stopping = true;
        condition_wake(&collector->wanted);
    }
    thread_join(collector->thread);
    holds_expire(&collector->holds, UINT64_MAX);
    free(collector);
}
