#include "edgefs/fog/edges/tap.h"

#include <errno.h>
#include <string.h>

#include "edgefs/base/log.h"
#include "edgefs/fog/edges/errand.h"

#define STATUS_BYTES sizeof(uint32_t)
#define GATHER_MS 3

/* One call, for as much as an answer holds. */
struct leg {
    struct errand errand; /* first, as it is the context of the call */
    uint64_t size;        /* of its data; 0 while it is unused */
    uint64_t given_bytes;
    bool is_trial; /* of the only holder, which is not to blame for being slow at it */
};

struct tap {
    const struct relay *relay;
    struct wanted *piece;
    struct id source;
    bool has_rival;
    struct flight *flight;
    struct leg legs[2]; /* the edge works on the next while one is given out */
    size_t turn;
    uint64_t asked_bytes, given_bytes;
    struct checksum_stream *checksum;
};

static bool take_data(void *context, struct bytes part)
{
    struct leg *leg = context;
    struct buffer *reply = &leg->errand.call.reply;

    if (reply->size + part.size > STATUS_BYTES + leg->size)
        return false;
    buffer_reserve(reply, STATUS_BYTES + (size_t)leg->size);
    buffer_add(reply, part);
    return true;
}

static void start_leg(struct tap *tap, struct leg *leg)
{
    struct errand *errand = &leg->errand;

    leg->size = min_u64(tap->piece->size - tap->asked_bytes, CARGO_GET_MAX_BYTES);
    leg->given_bytes = 0;
    leg->is_trial = !tap->has_rival && tap->asked_bytes == 0;
    uint64_t patience_ms =
        tap->has_rival || leg->is_trial ? RELAY_HURRIED_PATIENCE_MS : RELAY_FULL_PATIENCE_MS;

    errand_begin(errand, tap->relay, tap->source, CARGO_GET_ROUTE, patience_ms + tap->relay->grace_ms, 0);
    span_put(&errand->body, &(struct span){tap->piece->id, tap->asked_bytes, leg->size});
    errand_seal(errand);
    errand->call.take = take_data;
    tap->asked_bytes += leg->size;
    if (!errand->call.done)
        flight_add(tap->flight, &errand->call, UINT64_MAX);
    flight_pump(tap->flight, 0);
}

static void end_leg(struct tap *tap, struct leg *leg)
{
    struct errand *errand = &leg->errand;
    bool has_failed = errand_result(errand) < 0 && errand->call.result != -ECANCELED && !leg->is_trial;

    errand_end(errand, tap->relay, NULL, has_failed ? errand->call.error.text : NULL);
    leg->size = 0;
}

/* Waits until the present leg has data that is not given out yet. */
static int await_data(struct tap *tap, struct bytes *ready)
{
    struct leg *leg = &tap->legs[tap->turn];
    const struct call *call = &leg->errand.call;

    while (!call->done && call->reply.size <= STATUS_BYTES + leg->given_bytes)
        flight_pump(tap->flight, GATHER_MS);
    if (call->done)
        TRY(errand_result(&leg->errand));
    struct reader in = {buffer_bytes(&call->reply)};

    if (get_fixed32(&in) != 0 || (call->done && in.rest.size < leg->size)) {
        edge_set_add(&tap->piece->bad, tap->source);
        return -EIO;
    }
    *ready = bytes_after(in.rest, (size_t)leg->given_bytes);
    return 0;
}

struct tap *tap_open(const struct relay *relay, struct wanted *piece, struct id local_edge)
{
    bool has_rival;
    struct id source = relay_choose_holder(relay, piece, local_edge, &has_rival);
    struct bytes ready;

    if (!id_is_set(source))
        return NULL;
    struct tap *tap = NEW(struct tap);

    *tap = (struct tap){
        relay, piece, source, has_rival, flight_open(relay->client), .checksum = checksum_start()};
    start_leg(tap, &tap->legs[0]);
    if (await_data(tap, &ready) < 0)
        tap_close(TAKE(tap));
    return tap;
}

static int check(struct tap *tap)
{
    if (checksum_equal(checksum_finish(TAKE(tap->checksum)), tap->piece->checksum))
        return 0;
    log_warning("no good copy of piece %s on edge %s: its bytes are wrong", ID_TEXT(tap->piece->id),
                tap->legs[tap->turn].errand.contact.name.text);
    edge_set_add(&tap->piece->bad, tap->source);
    return -EBADMSG;
}

int tap_read(struct tap *tap, uint8_t *into, size_t size)
{
    struct leg *leg = &tap->legs[tap->turn];
    struct leg *next = &tap->legs[!tap->turn];
    struct bytes ready;

    TRY(await_data(tap, &ready));
    ready.size = min_u64(ready.size, size);
    memcpy(into, ready.data, ready.size);
    checksum_add(tap->checksum, bytes_at(into, ready.size));
    leg->given_bytes += ready.size;
    tap->given_bytes += ready.size;
    while (leg->given_bytes == leg->size && !leg->errand.call.done) /* only the answer's framing is left */
        flight_pump(tap->flight, GATHER_MS);
    if (tap->given_bytes == tap->piece->size)
        TRY(check(tap));
    if (leg->errand.call.done && next->size == 0 && tap->asked_bytes < tap->piece->size)
        start_leg(tap, next);
    if (leg->given_bytes == leg->size) {
        end_leg(tap, leg);
        tap->turn = !tap->turn;
    }
    return (int)ready.size;
}

void tap_close(struct tap *tap)
{
    if (!tap)
        return;
    flight_close(tap->flight);
    for (struct leg *leg = tap->legs; leg < tap->legs + COUNT_OF(tap->legs); leg++)
        if (leg->size)
            end_leg(tap, leg);
    if (tap->checksum)
        checksum_finish(tap->checksum);
    free(tap);
}
