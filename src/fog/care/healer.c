/* The healer's thread, and when it does what. */
#include <string.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/fog/care/healer_parts.h"
#include "edgefs/fog/catalog/fence.h"
#include "edgefs/net/hello.h"

#define ROUND_MS 250
#define WISHES_MAX 65536

/* Passes are this far apart, and take no more than this share of the thread's processor time. */
#define PASS_GAP_MS 1000
#define PASS_GAP_MAX_MS 30000
#define PASS_SHARE 20

struct schedule {
    uint64_t tick; /* the catalog's, at the last pass */
    bool unfinished;
    uint64_t pass_ms, sweep_ms;
    struct error failure; /* the last one that was logged */
};

static bool list_has(const struct id_list *list, struct id edge)
{
    for (size_t i = 0; i < list->count; i++)
        if (id_equal(list->ids[i], edge))
            return true;
    return false;
}

void healer_wish(struct healer *healer, struct id_list *list, struct id edge)
{
    WITH_LOCK(&healer->lock);

    if (list->count < WISHES_MAX && !list_has(list, edge))
        *PUSH(list->ids, list->count) = edge;
}

bool healer_is_outdated(const struct healer *healer)
{
    struct station *station = healer->station;

    return station->stopping || roster_changes(station->relay.roster) != healer->roster_changes;
}

/* Whatever has come up is audited. What was stuck may be helped now. */
static void note_roster(struct healer *healer, bool audits_all)
{
    struct id_list up;

    up.ids = roster_list(healer->station->relay.roster, false, &up.count);
    for (size_t i = 0; i < up.count; i++)
        if (audits_all || !list_has(&healer->were_up, up.ids[i]))
            healer_wish(healer, &healer->to_audit, up.ids[i]);
    free(healer->were_up.ids);
    healer->were_up = up;
    WITH_LOCK(&healer->lock);
    if (!audits_all)
        memset(&healer->stuck, 0, sizeof(healer->stuck));
}

static uint64_t read_tick(struct healer *healer)
{
    WITH_SNAPSHOT(txn, healer->station->catalog);

    return txn.tick;
}

static int repair_if_due(struct healer *healer, struct schedule *schedule, struct error *error)
{
    uint64_t changes = roster_changes(healer->station->relay.roster);
    bool edges_changed = changes != healer->roster_changes;

    if (!edges_changed && clock_ms() < schedule->pass_ms)
        return 0;
    uint64_t tick = read_tick(healer);

    if (!edges_changed && !schedule->unfinished && tick == schedule->tick)
        return 0;
    healer->roster_changes = changes;
    if (edges_changed)
        note_roster(healer, false);
    uint64_t used_ms = clock_processor_ms();
    int result = repair_pass(healer, error);

    used_ms = clock_processor_ms() - used_ms;
    schedule->tick = tick;
    schedule->unfinished = result != 0;
    schedule->pass_ms = clock_ms() + min_u64(max_u64(PASS_GAP_MS, used_ms * PASS_SHARE), PASS_GAP_MAX_MS);
    return result < 0 ? result : 0;
}

static int sweep_if_due(struct healer *healer, struct schedule *schedule, struct error *error)
{
    if (clock_ms() < schedule->sweep_ms)
        return 0;
    schedule->sweep_ms = clock_ms() + healer->sweep_ms;
    fence_ripen(healer->station->fence, read_tick(healer));
    note_roster(healer, true);
    return audit_write_off(healer, error);
}

/* Its key differs from that for refused copies. */
static uint64_t audit_key(struct id edge)
{
    return ~healer_key_of(edge);
}

static struct id next_to_audit(struct healer *healer)
{
    WITH_LOCK(&healer->lock);
    struct id_list *list = &healer->to_audit;

    for (size_t i = 0; i < list->count; i++) {
        struct id edge = list->ids[i];
        if (backoff_holds(&healer->failing, audit_key(edge), clock_ms()))
            continue;
        memmove(list->ids + i, list->ids + i + 1, (--list->count - i) * sizeof(edge));
        return edge;
    }
    return NO_ID;
}

/* An edge that is down is dropped, as it is audited when it comes up. Returns whether there may be more. */
static int audit_some(struct healer *healer, struct error *error)
{
    struct inventory *audit = &healer->audit;

    if (!id_is_set(audit->edge))
        *audit =
            (struct inventory){next_to_audit(healer), LISTING_LABELS, catalog_id(healer->station->catalog)};
    struct id edge = audit->edge;

    if (!id_is_set(edge))
        return 0;
    bool up = roster_is_up(healer->station->relay.roster, edge);
    int result = up ? audit_page(healer, error) : 0;

    if (!up || result < 0 || audit->done) {
        inventory_free(audit);
        audit->edge = NO_ID;
    }
    if (result < 0)
        healer_wish(healer, &healer->to_audit, edge);
    WITH_LOCK(&healer->lock);
    if (result < 0)
        backoff_strike(&healer->failing, audit_key(edge), clock_ms());
    else
        backoff_pardon(&healer->failing, audit_key(edge));
    return result < 0 ? result : 1;
}

static void note_result(struct schedule *schedule, int result, const struct error *error)
{
    if (result >= 0 || strcmp(error->text, schedule->failure.text) == 0)
        return;
    log_warning("healing is held up: %s", error->text);
    schedule->failure = *error;
}

/* Returns whether there is more to do at once. */
static bool work(struct healer *healer, struct schedule *schedule)
{
    struct error error;

    hello_announce(healer);
    note_result(schedule, suspects_tend(healer, &error), &error);
    if (!healer->station->owns) {
        schedule->sweep_ms = NO_DEADLINE;
        return false;
    }
    note_result(schedule, repair_if_due(healer, schedule, &error), &error);
    note_result(schedule, sweep_if_due(healer, schedule, &error), &error);
    int more = audit_some(healer, &error);

    note_result(schedule, more, &error);
    int converts = recode_some(healer, schedule->tick, &error);

    note_result(schedule, converts, &error);
    return more > 0 || converts > 0;
}

static void *run(void *argument)
{
    struct healer *healer = argument;
    struct schedule schedule = {0};
    WITH_LOCK(&healer->lock);

    while (!healer->stopping) {
        bool more;
        {
            WITHOUT_LOCK(&healer->lock);
            more = work(healer, &schedule);
        }
        if (!more && !healer->stopping && healer->suspect_count == 0)
            condition_wait(&healer->wanted, &healer->lock, min_u64(clock_ms() + ROUND_MS, schedule.sweep_ms));
    }
    return NULL;
}

json_t *healer_status(struct healer *healer)
{
    struct stray_count strays =
        healer->station->owns ? strays_total(healer->station) : (struct stray_count){0};
    WITH_LOCK(&healer->lock);
    json_t *status =
        json_pack("{sI sI sI sI sI}", "blocks_pending", (json_int_t)healer->pending_blocks,
                  "blocks_unreachable", (json_int_t)healer->stranded_blocks, "bytes_copied",
                  (json_int_t)healer->copied_bytes, "copies_replaced", (json_int_t)healer->replaced_count,
                  "audits_pending", (json_int_t)healer->to_audit.count);

    json_object_update_new(status, json_pack("{sI sI}", "stray_copies", (json_int_t)strays.copies,
                                             "stray_bytes", (json_int_t)strays.bytes));
    json_object_update_new(status, recode_status(healer));
    return status;
}

void healer_open(struct station *station, const struct fog_config *config)
{
    struct healer *healer = NEW(struct healer);

    healer->station = station;
    healer->rate_bytes = config->repair_rate_bytes ? config->repair_rate_bytes : FOG_REPAIR_RATE_MIB * MIB;
    healer->sweep_ms = config->sweep_ms ? config->sweep_ms : FOG_SWEEP_MINUTES * UINT64_C(60000);
    healer->settle_ms = config->settle_ms ? config->settle_ms : FOG_SETTLE_SECONDS * UINT64_C(1000);
    healer->seed = id_draw();
    mutex_init(&healer->working);
    mutex_init(&healer->lock);
    condition_init(&healer->wanted);
    station->healer = healer;
}

void healer_serve(struct station *front)
{
    static const struct route routes[] = {
        {"POST", HELLO_ROUTE, hello_serve, HELLO_MAX_BYTES, .access = FOR_EDGES},
        {"POST", "/v1/fsck", fsck_serve, .access = FOR_ADMINS},
        {"POST", "/v1/drain", drain_serve, .access = FOR_ADMINS},
    };

    server_route(front->server, routes, COUNT_OF(routes), front);
}

void healer_start(struct healer *healer)
{
    healer->thread = thread_start("healer", run, healer);
    healer->started = true;
}

void healer_close(struct healer *healer)
{
    if (!healer)
        return;
    mutex_lock(&healer->lock);
    healer->stopping = true;
    condition_wake(&healer->wanted);
    mutex_unlock(&healer->lock);
    if (healer->started)
        thread_join(healer->thread);
    inventory_free(&healer->audit);
    free(healer->were_up.ids);
    free(healer->absentees);
    free(healer->queue);
    free(healer->suspects);
    free(healer->to_audit.ids);
    free(healer->to_announce.ids);
    free(healer);
}
