/*
 * 1. It holds the body once, whole, so that neither a slow edge nor a slow fog holds up the others.
 * 2. It never waits for memory: the caller may be holding some that this fog's own chains need there.
 * 3. It passes a chain on only if that has an edge of its own, so a chain gets shorter at each fog.
 * 4. It reports on every edge at each look, so that its silence is its own.
 */
#include "edgefs/fog/edges/waypoint.h"

#include <errno.h>
#include <string.h>

#include "edgefs/base/clock.h"
#include "edgefs/fog/asks/allowance.h"
#include "edgefs/fog/edges/chain.h"
#include "edgefs/fog/edges/passage.h"
#include "edgefs/net/trickle.h"

#define LOOK_EVERY_MS 100

/* The next link may lag so long, and so many times what the last one took, before it counts as too slow. */
#define LAG_MAX_MS 2000
#define LAG_MAX_TIMES 8

struct leg {
    struct errand errand;
    struct bytes parts[2];
    uint64_t told_moved_ms;
    bool is_over; /* its end has been reported */
};

struct waypoint {
    struct station *station;
    uint8_t *body;
    size_t size, received, heads_bytes;
    uint64_t opened_ms, whole_ms;
    struct flight *flight; /* once the heads are in */
    struct leg *legs;
    size_t count, over_count;
    struct chain *onward;
    struct buffer reports;
    size_t sent_bytes; /* of those */
};

static void *open_waypoint(void *context, struct request *request)
{
    struct waypoint *waypoint = NEW(struct waypoint);
    uint64_t size = passage_number_in(request, "Content-Length");
    uint64_t count = passage_number_in(request, CHAIN_EDGES_HEADER);

    waypoint->station = context;
    if (count == 0 || count > POLICY_REPLICAS_MAX || size < count * CARGO_HEAD_BYTES ||
        size > PASSAGE_BODY_MAX_BYTES) {
        request_fail(request, -EINVAL, "a chain needs 1 to %d edges, and a Content-Length of at most %s",
                     POLICY_REPLICAS_MAX, SIZE_TEXT(PASSAGE_BODY_MAX_BYTES));
    } else if (!allowance_try(waypoint->station->passing, size)) {
        request_fail(request, -EAGAIN, "the fog has no memory to spare for a chain");
    } else {
        waypoint->size = (size_t)size;
        waypoint->body = memory_resize(NULL, waypoint->size);
        waypoint->count = (size_t)count;
        waypoint->heads_bytes = waypoint->count * CARGO_HEAD_BYTES;
        waypoint->opened_ms = clock_ms();
    }
    return waypoint;
}

static bool is_own(const struct errand *errand)
{
    return !errand->call.done && !errand->contact.remote;
}

static int set_out(struct waypoint *waypoint)
{
    struct reader in = {bytes_at(waypoint->body, waypoint->size)};
    struct id edges[POLICY_REPLICAS_MAX];
    struct errand *further[POLICY_REPLICAS_MAX];
    size_t further_count = 0;
    bool has_own = false;

    for (size_t i = 0; i < waypoint->count; i++)
        TRY(cargo_get_head(&in, &edges[i]));
    waypoint->flight = flight_open(waypoint->station->relay.client);
    waypoint->legs = memory_zeroed(waypoint->count, sizeof(struct leg));
    for (size_t i = 0; i < waypoint->count; i++) {
        struct errand *errand = &waypoint->legs[i].errand;
        errand_begin(errand, &waypoint->station->relay, edges[i], CARGO_PUT_ROUTE, PUT_PATIENCE_MS,
                     in.rest.size);
        has_own |= is_own(errand);
    }
    for (struct leg *leg = waypoint->legs; leg < waypoint->legs + waypoint->count; leg++) {
        struct call *call = &leg->errand.call;

        if (is_own(&leg->errand)) {
            leg->parts[0] = buffer_bytes(&leg->errand.body);
            leg->parts[1] = in.rest;
            call->parts = leg->parts;
            call->part_count = COUNT_OF(leg->parts);
            flight_add(waypoint->flight, call, 0);
        } else if (has_own && chain_suits(&leg->errand.contact)) {
            further[further_count++] = &leg->errand;
        } else {
            call->done = true;
            call->result = CHAIN_STRANDED;
        }
    }
    if (further_count > 0)
        waypoint->onward = chain_open(waypoint->flight, further, further_count, &in.rest, 1);
    return 0;
}

static void take_part(void *state, struct request *request, struct bytes part)
{
    struct waypoint *waypoint = state;

    if (part.size > waypoint->size - waypoint->received) {
        request_fail(request, -EINVAL, "the body is longer than its Content-Length");
        return;
    }
    memcpy(waypoint->body + waypoint->received, part.data, part.size);
    waypoint->received += part.size;
    if (waypoint->received < waypoint->heads_bytes)
        return;
    if (!waypoint->flight && set_out(waypoint) < 0) {
        request_fail(request, -EPROTO, "this fog speaks protocol %d to its edges", CARGO_VERSION);
        return;
    }
    size_t ready_bytes = waypoint->received - waypoint->heads_bytes;

    for (struct leg *leg = waypoint->legs; leg < waypoint->legs + waypoint->count; leg++)
        if (is_own(&leg->errand))
            flight_allow(waypoint->flight, &leg->errand.call, CARGO_HEAD_BYTES + ready_bytes);
    if (waypoint->onward)
        chain_allow(waypoint->onward, ready_bytes);
    flight_pump(waypoint->flight, 0);
}

/* Only the fog that an edge belongs to judges it. */
static void end_leg(struct waypoint *waypoint, struct leg *leg)
{
    const struct call *call = &leg->errand.call;
    struct receipt receipt;
    bool has_receipt =
        errand_result(&leg->errand) == 0 && receipt_get(buffer_bytes(&call->reply), &receipt) == 0;
    bool to_blame = !leg->errand.contact.remote && call->result < 0 && call->result != -ECANCELED;

    errand_end(&leg->errand, &waypoint->station->relay, has_receipt ? &receipt.usage : NULL,
               to_blame ? call->error.text : NULL);
    leg->is_over = true;
    waypoint->over_count++;
}

static bool has_news(const struct waypoint *waypoint)
{
    for (const struct leg *leg = waypoint->legs; leg < waypoint->legs + waypoint->count; leg++)
        if (!leg->is_over && leg->errand.call.done)
            return true;
    return false;
}

static void look(struct waypoint *waypoint)
{
    uint64_t lag_ms = LAG_MAX_MS + LAG_MAX_TIMES * (waypoint->whole_ms - waypoint->opened_ms);

    flight_pump(waypoint->flight, has_news(waypoint) ? 0 : LOOK_EVERY_MS);
    if (waypoint->onward)
        chain_watch(waypoint->onward, waypoint->whole_ms, waypoint->whole_ms + lag_ms);
    waypoint->reports.size = waypoint->sent_bytes = 0;
    for (size_t i = 0; i < waypoint->count; i++) {
        struct leg *leg = &waypoint->legs[i];
        if (leg->is_over)
            continue;
        if (chain_report(&waypoint->reports, i, &leg->errand, leg->errand.moved_ms != leg->told_moved_ms))
            end_leg(waypoint, leg);
        leg->told_moved_ms = leg->errand.moved_ms;
    }
}

static size_t read_reports(void *state, uint64_t offset, uint8_t *into, size_t size)
{
    struct waypoint *waypoint = state;

    (void)offset;
    if (waypoint->sent_bytes == waypoint->reports.size) {
        if (waypoint->over_count == waypoint->count)
            return TRICKLE_END;
        if (waypoint->station->stopping)
            return 0;
        look(waypoint);
    }
    size = (size_t)min_u64(size, waypoint->reports.size - waypoint->sent_bytes);
    memcpy(into, waypoint->reports.data + waypoint->sent_bytes, size);
    waypoint->sent_bytes += size;
    return size;
}

static void free_waypoint(void *state)
{
    struct waypoint *waypoint = state;

    flight_close(waypoint->flight);
    chain_close(waypoint->onward);
    for (size_t i = 0; waypoint->legs && i < waypoint->count; i++)
        if (!waypoint->legs[i].is_over)
            end_leg(waypoint, &waypoint->legs[i]);
    allowance_return(waypoint->station->passing, waypoint->size);
    buffer_free(&waypoint->reports);
    free(waypoint->legs);
    free(waypoint->body);
    free(waypoint);
}

static void close_waypoint(void *state, struct request *request, bool whole)
{
    struct waypoint *waypoint = state;

    if (whole && waypoint->flight && waypoint->received == waypoint->size) {
        waypoint->whole_ms = clock_ms();
        request_reply_trickle(request, &(struct reply_source){read_reports, free_waypoint, waypoint});
        return;
    }
    if (whole)
        request_fail(request, -EBADMSG, "the body is shorter than its Content-Length");
    free_waypoint(waypoint);
}

void waypoint_serve(struct station *station)
{
    static const struct sink sink = {open_waypoint, take_part, close_waypoint};
    static const struct route route = {
        .method = "POST", .path = CHAIN_ROUTE, .sink = &sink, .access = FOR_FOGS};

    server_route(station->server, &route, 1, station);
}
