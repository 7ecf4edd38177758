/* Brings one deputy's copy up to date, by entries of the log or by a snapshot, and keeps it so. */
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/file.h"
#include "edgefs/base/log.h"
#include "edgefs/base/text.h"
#include "edgefs/fog/failover/dispatch.h"
#include "edgefs/fog/failover/shipper_parts.h"
#include "edgefs/net/node.h"

#define ENOUGH_BYTES (1 * MIB)
#define PATIENCE_MS 5000
#define IDLE_MS 200
#define RETRY_LEAST_MS 100
#define RETRY_MOST_MS 2000

/* The last part of a snapshot is answered once it is installed, on however slow a card. */
#define INSTALL_BYTES_PER_MS 1000

/* A snapshot goes on where it broke off, unless that fails this often on end. */
#define SNAPSHOT_TRIES 30

/* The deputy's answer to entries that do not fit its copy. */
#define STATUS_MISFIT 412

struct journey {
    struct courier *courier;
    struct dispatch dispatch;
    struct holding holding;
    struct card card;
    bool misfit;

    /* The snapshot that is on its way, if `dispatch.transfer` is set. */
    int fd;
    uint32_t failure_count;
};

static bool goes_on(void *context, uint64_t moved_bytes)
{
    const struct courier *courier = context;

    (void)moved_bytes;
    return !courier->dismissed && !courier->shipper->station->stopping;
}

static int deliver(struct journey *journey, struct bytes data, struct error *error)
{
    struct shipper *shipper = journey->courier->shipper;
    struct dispatch *dispatch = &journey->dispatch;
    AUTO_BUFFER encoded = {0};
    bool installs = dispatch->transfer && dispatch->offset + data.size == dispatch->total;

    dispatch->data = data;
    dispatch_put(&encoded, dispatch);
    const struct bytes body = buffer_bytes(&encoded);
    AUTO_CALL call = {.to = &journey->card.address,
                      .method = "POST",
                      .target = DISPATCH_ROUTE,
                      .parts = &body,
                      .part_count = 1,
                      .patience_ms = PATIENCE_MS + (installs ? dispatch->total / INSTALL_BYTES_PER_MS : 0),
                      .go_on = goes_on,
                      .context = journey->courier};
    int result = client_call(shipper->station->relay.client, &call);

    journey->misfit |= result == 0 && call.status == STATUS_MISFIT;
    if (result < 0 || call.status != 200)
        return error_set(error, result < 0 ? result : -EIO, "%s", call.error.text);
    if (holding_get(buffer_bytes(&call.reply), &journey->holding) < 0 ||
        !id_equal(journey->holding.fog, journey->courier->fog))
        return error_set(error, -EPROTO, "another fog answers at %s", journey->card.address.text);
    TRY(shipper_hear_title(shipper, &journey->holding.title, error));
    return title_equal(&journey->holding.title, &shipper->title) && !journey->holding.owns
               ? 0
               : error_set(error, -EAGAIN, "it does not know this fog as the owner yet");
}

/* Or the same snapshot would be written again and again, in vain. */
static int check_room(const struct journey *journey, struct error *error)
{
    struct station *station = journey->courier->shipper->station;
    WITH_SNAPSHOT(txn, station->catalog);
    uint64_t bytes = db_used_bytes(txn.db);

    TRY(txn_status(&txn, error));
    if (bytes <= min_u64(journey->holding.room_bytes, stations_room(station->stations)))
        return 0;
    return error_set(error, -ENOSPC, "fog %s has no room for a snapshot of %s",
                     bytes > journey->holding.room_bytes ? journey->card.name : station->name,
                     SIZE_TEXT(bytes));
}

static int begin_snapshot(struct journey *journey, struct error *error)
{
    struct station *station = journey->courier->shipper->station;
    AUTO_FREE char *suffix = text_format("part-%s", ID_TEXT(journey->courier->fog));
    AUTO_FREE char *path = stations_path(station->stations, station->realm, suffix);
    struct stat status;

    TRY(check_room(journey, error));
    TRY(stations_make_copies_dir(station->stations, error));
    int result = catalog_export(station->catalog, path, error);
    AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC);

    if (fd < 0 || unlink(path) < 0 || fstat(fd, &status) < 0)
        return result < 0 ? result : error_system(error, -errno, "cannot use %s", path);
    TRY(result);
    journey->fd = fd;
    fd = -1;
    journey->failure_count = 0;
    journey->dispatch.transfer = id_draw();
    journey->dispatch.offset = 0;
    journey->dispatch.total = (uint64_t)status.st_size;
    return 0;
}

static int send_part(struct journey *journey, struct error *error)
{
    struct dispatch *dispatch = &journey->dispatch;
    size_t size = (size_t)min_u64(ENOUGH_BYTES, dispatch->total - dispatch->offset);
    AUTO_BUFFER part = {0};
    int result = file_read_at(journey->fd, buffer_extend(&part, size), size, dispatch->offset);

    if (result < 0)
        return error_system(error, result, "cannot read the snapshot");
    TRY(deliver(journey, buffer_bytes(&part), error));
    dispatch->offset = min_u64(journey->holding.received, dispatch->total);
    journey->failure_count = 0;
    return 0;
}

static int send_snapshot(struct journey *journey, struct error *error)
{
    struct dispatch *dispatch = &journey->dispatch;
    int result = dispatch->transfer ? 0 : begin_snapshot(journey, error);

    while (result == 0 && dispatch->offset < dispatch->total)
        result = send_part(journey, error);
    if (result == 0 || !dispatch->transfer || ++journey->failure_count == SNAPSHOT_TRIES) {
        file_close_at(&journey->fd);
        dispatch->transfer = 0;
        journey->misfit = false;
    }
    return result;
}

static int gather(struct journey *journey, bool following, struct buffer *entries, struct error *error)
{
    WITH_SNAPSHOT(txn, journey->courier->shipper->station->catalog);

    journey->dispatch.goal = chronicle_load(txn.db).number;
    if (following && chronicle_reaches(txn.db, &journey->dispatch.after))
        chronicle_add_entries(txn.db, journey->dispatch.after.number, ENOUGH_BYTES, entries);
    return txn_status(&txn, error);
}

/* Returns whether the copy needs a snapshot. */
static int judge(struct journey *journey, struct error *error)
{
    struct courier *courier = journey->courier;
    struct shipper *shipper = courier->shipper;
    const struct milestone *at = &journey->holding.milestone;
    struct milestone end;
    WITH_SNAPSHOT(txn, shipper->station->catalog);
    bool is_ours = chronicle_end_of(txn.db, at->epoch, &end) && !milestone_is_before(&end, at);
    bool following = is_ours && chronicle_reaches(txn.db, at);

    TRY(txn_status(&txn, error));
    WITH_LOCK(&shipper->lock);
    bool ahead = !is_ours && id_equal(at->writer, shipper->title.owner) &&
                 term_of_tick(at->tick) == shipper->title.term;

    if (ahead && !courier->ahead)
        log_warning("this catalog has gone back in time, so fog %s takes over with its newer copy",
                    courier->card.name);
    courier->ahead = ahead;
    courier->following = following;
    courier->at = journey->dispatch.after = *at;
    if (following && at->number >= journey->dispatch.goal && !courier->synced_ms)
        courier->synced_ms = clock_ms();
    courier->problem.text[0] = '\0';
    shipper_review(shipper);
    return !following && !ahead;
}

static int step(struct journey *journey, struct error *error)
{
    struct courier *courier = journey->courier;
    AUTO_BUFFER entries = {0};

    mutex_lock(&courier->shipper->lock);
    bool following = courier->following;

    journey->card = courier->card;
    journey->dispatch.settled = courier->shipper->settled;
    courier->doubted = false;
    mutex_unlock(&courier->shipper->lock);

    TRY(gather(journey, following, &entries, error));
    if (!journey->dispatch.transfer && !journey->misfit && entries.size <= DISPATCH_DATA_MAX_BYTES) {
        TRY(deliver(journey, buffer_bytes(&entries), error));
        int needs_snapshot = judge(journey, error);

        if (needs_snapshot <= 0)
            return needs_snapshot;
    }
    TRY(send_snapshot(journey, error));
    return judge(journey, error);
}

static bool is_doubted(struct courier *courier)
{
    WITH_LOCK(&courier->shipper->lock);

    return courier->doubted;
}

static void await_work(struct journey *journey)
{
    struct courier *courier = journey->courier;
    uint64_t number = journey->holding.milestone.number;

    while (journey->holding.vouched && goes_on(courier, 0) && !is_doubted(courier) &&
           catalog_await_log(courier->shipper->station->catalog, number, clock_ms() + IDLE_MS).number <=
               number)
        continue;
}

static void rest(struct courier *courier, const struct error *problem, uint64_t duration_ms)
{
    struct shipper *shipper = courier->shipper;
    uint64_t deadline_ms = clock_ms() + duration_ms;
    WITH_LOCK(&shipper->lock);

    if (problem && goes_on(courier, 0)) {
        if (!courier->problem.text[0] && courier->following)
            log_warning("the copy of the catalog of %s on fog %s is falling behind: %s", shipper->title.home,
                        courier->card.name, problem->text);
        courier->problem = *problem;
        courier->synced_ms = 0;
        shipper_review(shipper);
    }
    while (!courier->doubted && goes_on(courier, 0) &&
           condition_wait(&shipper->changed, &shipper->lock, deadline_ms))
        continue;
}

void *courier_run(void *argument)
{
    struct courier *courier = argument;
    struct journey journey = {courier, .dispatch.title = courier->shipper->title, .fd = -1};
    uint64_t pause_ms = RETRY_LEAST_MS;
    struct error error;

    while (goes_on(courier, 0)) {
        int result = step(&journey, &error);

        /* Only this thread changes `ahead`. */
        if (result != 0 || courier->ahead) {
            rest(courier, result < 0 ? &error : NULL, pause_ms);
            pause_ms = min_u64(2 * pause_ms, RETRY_MOST_MS);
        } else {
            pause_ms = RETRY_LEAST_MS;
            await_work(&journey);
        }
    }
    file_close_at(&journey.fd);
    return NULL;
}
