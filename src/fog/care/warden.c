#include "edgefs/fog/care/warden.h"

#include <inttypes.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/base/text.h"
#include "edgefs/fog/care/retention.h"

/* A survey visits every directory that has a limit, so the pause after one grows with what it took. */
#define PAUSE_MS 500
#define PAUSE_PER_SURVEY 10
#define RETRY_MS 2000

#define SUMMARY_EVERY_MS 60000

struct warden {
    struct catalog *catalog;
    struct toll unlogged;
    uint64_t next_summary_ms; /* by the catalog clock */
};

struct outlook {
    uint64_t tick, now_ms, due_ms;
};

static int look(struct warden *warden, struct outlook *outlook, struct error *error)
{
    WITH_SNAPSHOT(txn, warden->catalog);

    *outlook = (struct outlook){txn.tick, txn.age_ms, retention_next_due(&txn)};
    return txn_status(&txn, error);
}

struct round {
    struct toll toll;
    bool unfinished;
};

static void enforce(struct txn *txn, void *context)
{
    struct round *round = context;

    round->unfinished = retention_enforce(txn, &round->toll);
}

/* Returns whether there is more to do at once. */
static int act(struct warden *warden, struct error *error)
{
    struct round round = {warden->unlogged};

    TRY(catalog_write(warden->catalog, enforce, &round, error));
    warden->unlogged = round.toll;
    return round.unfinished;
}

/* Returns when to call it again. */
static uint64_t summarise(struct warden *warden, uint64_t now_ms)
{
    const struct toll *toll = &warden->unlogged;

    if (toll->expired + toll->evicted == 0)
        return UINT64_MAX;
    if (now_ms < warden->next_summary_ms)
        return warden->next_summary_ms;
    log_info("deleted %s of blocks: %" PRIu64 " past their retention, %" PRIu64 " over a quota",
             SIZE_TEXT(toll->bytes), toll->expired, toll->evicted);
    warden->unlogged = (struct toll){0};
    warden->next_summary_ms = now_ms + SUMMARY_EVERY_MS;
    return UINT64_MAX;
}

/* Returns false when the fog stops. The catalog logs its own failures. */
static bool make_round(struct warden *warden)
{
    uint64_t began_ms = clock_ms();
    struct outlook outlook;
    struct error error;
    int result = look(warden, &outlook, &error);
    uint64_t pause_ms = max_u64(PAUSE_MS, PAUSE_PER_SURVEY * (clock_ms() - began_ms));

    if (result == 0 && outlook.due_ms <= outlook.now_ms)
        result = act(warden, &error);
    if (result != 0)
        return catalog_pause(warden->catalog, result < 0 ? RETRY_MS : 0);
    uint64_t due_ms = min_u64(outlook.due_ms, summarise(warden, outlook.now_ms));

    return catalog_pause(warden->catalog, pause_ms) &&
           catalog_await_work(warden->catalog, outlook.tick, due_ms);
}

static bool go_on(void *warden)
{
    if (make_round(warden))
        return true;
    summarise(warden, UINT64_MAX - SUMMARY_EVERY_MS);
    return false;
}

struct chore *warden_start(struct catalog *catalog)
{
    struct warden *warden = NEW(struct warden);

    warden->catalog = catalog;
    return chore_start("warden", go_on, warden);
}
