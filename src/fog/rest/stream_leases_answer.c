/* ASK_LEASE. The asker draws the token, so an ask that is repeated finds its own work in the log. */
#include <errno.h>
#include <inttypes.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/thread.h"
#include "edgefs/fog/catalog/changes.h"
#include "edgefs/fog/rest/pathway.h"
#include "edgefs/fog/rest/portrait.h"
#include "edgefs/fog/rest/stream_leases.h"

/* A long wait is a series of asks. A waiter keeps its place for this long between two. */
#define PLACE_KEPT_MS 2000

#define AUDIT_MAX_EVENTS 1000
#define HOLDER_MAX_BYTES 128

struct bid {
    struct exchange *exchange;
    int64_t stream;
    uint64_t retry_ms; /* if it is refused: when that may end by itself */
    int result;
};

static int find_stream(struct bid *bid)
{
    struct exchange *exchange = bid->exchange;
    WITH_SNAPSHOT(txn, exchange->station->catalog);
    AUTO_PATHWAY way = {0};

    if (!id_is_set(exchange->ask.node))
        TRY(pathway_find(exchange, &txn, &way));
    else if (!object_find(&txn, exchange->ask.node, &way.target))
        return error_set(&exchange->error, -ENOENT, "the stream has been deleted");
    bid->stream = way.target.key;
    return object_is_stream(&way.target)
               ? 0
               : error_set(&exchange->error, -ENOTDIR, "%s is not a stream", SHOWN(exchange->ask.name));
}

static void grant(struct exchange *exchange, uint64_t fence, uint64_t duration_ms)
{
    buffer_printf(&exchange->text, "{\"token\":\"%016" PRIx64 "\",\"fence\":%" PRIu64 ",\"seconds\":%.15g}",
                  exchange->ask.token, fence, (double)duration_ms / 1000);
}

/* Answers again, if the log has this event for the asker's token. */
static bool recall(const struct bid *bid, struct txn *txn, const char *event)
{
    DB_QUERY(row, txn->db,
             "SELECT fence, duration FROM lease_log WHERE stream = ? AND token = ? AND event = ?",
             bid->stream, bid->exchange->ask.token, event);

    if (!db_next(&row))
        return false;
    uint64_t fence = db_take_uint(&row);

    grant(bid->exchange, fence, db_take_uint(&row));
    return true;
}

static void save(const struct bid *bid, struct txn *txn, const struct stream_lease *lease)
{
    const struct tenure *tenure = &lease->tenure;

    DB_RUN(txn->db, "REPLACE INTO stream_leases VALUES (?, ?, ?, ?, ?, ?, ?, ?)", lease->stream,
           tenure->token, tenure->fence, tenure->run, buffer_bytes(&lease->holder), tenure->duration_ms,
           bid->exchange->station->run, tenure->expires_ms);
    grant(bid->exchange, tenure->fence, tenure->duration_ms);
}

static uint64_t turn_ms(const struct bid *bid)
{
    struct stream_leases *leases = bid->exchange->station->stream_leases;
    WITH_LOCK(&leases->lock);

    return tenure_turn_ms(&leases->queue, bid->stream, bid->exchange->ask.token, clock_ms());
}

static int open_lease(struct bid *bid, struct txn *txn, struct stream_lease *lease)
{
    const struct ask *ask = &bid->exchange->ask;
    struct tenure next = lease->tenure;

    if (recall(bid, txn, "open"))
        return 0;
    if (tenure_open(&next, &(struct tenure){ask->token, txn->tick + 1, ask->run, ask->offset}, clock_ms()) <
        0) {
        bid->retry_ms = lease->tenure.expires_ms;
        return stream_lease_refuse(txn, lease, &bid->exchange->error);
    }
    bid->retry_ms = turn_ms(bid);
    if (bid->retry_ms)
        return error_set(&bid->exchange->error, -EBUSY, "others are waiting for the stream's lease");
    if (ask->other.serial == LEASE_AWAIT) {
        bid->exchange->head.through = streak_last_foreign(&txn->streak, ask->run);
        return 0;
    }
    if (lease->tenure.token)
        stream_lease_end(txn, lease, "expire");
    DB_RUN(
        txn->db,
        "DELETE FROM stream_leases WHERE NOT EXISTS (SELECT 1 FROM nodes WHERE key = stream_leases.stream)");
    txn->tick = next.fence;
    lease->tenure = next;
    buffer_set(&lease->holder, bytes_slice(ask->body, 0, min_u64(ask->body.size, HOLDER_MAX_BYTES)));
    save(bid, txn, lease);
    stream_lease_log(txn, lease, "open");
    return 0;
}

static int refuse_token(const struct bid *bid)
{
    return error_set(&bid->exchange->error, -EBUSY,
                     "that is not the stream's lease: it has been released or superseded");
}

static int renew_lease(const struct bid *bid, struct txn *txn, struct stream_lease *lease)
{
    const struct ask *ask = &bid->exchange->ask;

    if (tenure_renew(&lease->tenure, ask->token, ask->offset, clock_ms()) < 0)
        return refuse_token(bid);
    save(bid, txn, lease);
    /* Only the last renewal is kept, or one long lease would push all else out of the log. */
    DB_RUN(txn->db, "DELETE FROM lease_log WHERE stream = ? AND token = ? AND event = 'renew'", bid->stream,
           ask->token);
    stream_lease_log(txn, lease, "renew");
    return 0;
}

static int release_lease(const struct bid *bid, struct txn *txn, const struct stream_lease *lease)
{
    struct tenure next = lease->tenure;

    if (tenure_release(&next, bid->exchange->ask.token) < 0)
        return recall(bid, txn, "release") ? 0 : refuse_token(bid);
    stream_lease_end(txn, lease, "release");
    changes_add(txn, &(struct change){CHANGE_UNLEASE});
    return 0;
}

static void decide(struct txn *txn, void *context)
{
    struct bid *bid = context;
    uint64_t verb = bid->exchange->ask.other.serial;
    AUTO_LEASE lease = {0};

    stream_lease_load(bid->exchange->station, txn, bid->stream, &lease);
    if (verb == LEASE_OPEN || verb == LEASE_AWAIT)
        bid->result = open_lease(bid, txn, &lease);
    else
        bid->result = verb == LEASE_RENEW ? renew_lease(bid, txn, &lease) : release_lease(bid, txn, &lease);
}

static int try_once(struct bid *bid)
{
    struct exchange *exchange = bid->exchange;
    int result = catalog_write(exchange->station->catalog, decide, bid, &exchange->error);

    exchange->text.size = result < 0 ? 0 : exchange->text.size;
    return result < 0 ? result : bid->result;
}

static int await_turn(struct bid *bid)
{
    struct exchange *exchange = bid->exchange;
    struct stream_leases *leases = exchange->station->stream_leases;
    uint64_t deadline_ms = clock_ms() + exchange->ask.wait_ms;
    const struct tenure_waiter waiter = {bid->stream, exchange->ask.token, deadline_ms + PLACE_KEPT_MS};
    WITH_LOCK(&leases->lock);

    if (tenure_join(&leases->queue, &waiter, clock_ms()) < 0)
        return error_set(&exchange->error, -EAGAIN, "too many are waiting for leases; try again");
    for (;;) {
        uint64_t generation = leases->generation;
        int result;
        {
            WITHOUT_LOCK(&leases->lock);
            result = try_once(bid);
        }
        if (result != -EBUSY || clock_ms() >= deadline_ms)
            return result;
        while (generation == leases->generation && !leases->interrupted &&
               condition_wait(&leases->changed, &leases->lock, min_u64(bid->retry_ms, deadline_ms)))
            continue;
        if (leases->interrupted)
            return error_set(&exchange->error, -EAGAIN, "fog %s is stopping", exchange->station->name);
    }
}

/* Gives up the asker's place, if it has one, and has the others look again. */
static void step_aside(const struct exchange *exchange)
{
    struct stream_leases *leases = exchange->station->stream_leases;
    WITH_LOCK(&leases->lock);

    tenure_leave(&leases->queue, exchange->ask.token);
    leases->generation++;
    condition_wake(&leases->changed);
}

static json_t *event_of(struct db_rows *row)
{
    json_t *event = json_object();

    json_set_bytes(event, "event", db_take_bytes(row));
    json_set_bytes(event, "holder", db_take_bytes(row));
    json_object_set_new(event, "fence", json_integer(db_take_int(row)));
    json_object_set_new(event, "seconds", json_real(db_take_real(row) / 1000));
    json_object_set_new(event, "last_seq", json_integer(db_take_int(row)));
    json_object_set_new(event, "time", portrait_time(db_take_int(row)));
    return event;
}

static json_int_t count_waiters(const struct bid *bid)
{
    struct stream_leases *leases = bid->exchange->station->stream_leases;
    WITH_LOCK(&leases->lock);

    return (json_int_t)tenure_count_waiters(&leases->queue, bid->stream, clock_ms());
}

static int audit(const struct bid *bid)
{
    struct exchange *exchange = bid->exchange;
    WITH_SNAPSHOT(txn, exchange->station->catalog);
    AUTO_LEASE lease = {0};

    stream_lease_load(exchange->station, &txn, bid->stream, &lease);
    uint64_t left_ms = tenure_left_ms(&lease.tenure, clock_ms());
    AUTO_JSON *answer =
        json_pack("{s:b, s:I, s:[]}", "held", left_ms > 0, "waiting", count_waiters(bid), "log");

    if (left_ms) {
        json_set_bytes(answer, "holder", buffer_bytes(&lease.holder));
        json_object_update_new(answer, json_pack("{s:I, s:f}", "fence", (json_int_t)lease.tenure.fence,
                                                 "seconds_left", (double)left_ms / 1000));
    }
    DB_EACH (rows, txn.db,
             "SELECT event, holder, fence, duration, last_seq, time FROM lease_log WHERE stream = ?"
             " ORDER BY number DESC LIMIT ?",
             bid->stream, AUDIT_MAX_EVENTS)
        json_array_insert_new(json_object_get(answer, "log"), 0, event_of(&rows));
    TRY(txn_status(&txn, &exchange->error));
    json_add_text(&exchange->text, answer);
    return 0;
}

int stream_leases_answer(struct exchange *exchange)
{
    const struct ask *ask = &exchange->ask;
    uint64_t verb = ask->other.serial;
    struct bid bid = {exchange};

    if (verb > LEASE_AUDIT || (verb != LEASE_AUDIT && !ask->token) || ask->offset > LEASE_MAX_MS ||
        (verb == LEASE_OPEN && !ask->offset))
        return error_set(&exchange->error, -EINVAL, "that is no ask for a lease");
    TRY(find_stream(&bid));
    if (verb == LEASE_AUDIT)
        return audit(&bid);
    int result =
        (verb == LEASE_OPEN || verb == LEASE_AWAIT) && ask->wait_ms ? await_turn(&bid) : try_once(&bid);

    /* A renewal can shorten a lease. A release that fails is still a waiter's way to leave. */
    if ((result == 0 && verb != LEASE_AWAIT) || verb == LEASE_RELEASE)
        step_aside(exchange);
    return result;
}
