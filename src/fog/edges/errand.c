#include "edgefs/fog/edges/errand.h"

#include <assert.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "edgefs/base/clock.h"
#include "edgefs/fog/edges/passage.h"
#include "edgefs/fog/search/holdings.h"
#include "edgefs/fog/web/meter.h"

/* A delete that outlasts this goes on at the edge, so that the next try finds less to do. */
#define DELETE_PATIENCE_MS 10000

static bool note_progress(void *context, uint64_t moved_bytes)
{
    struct errand *errand = context;

    if (moved_bytes != errand->moved_bytes)
        errand->moved_ms = clock_ms();
    errand->moved_bytes = moved_bytes;
    return true;
}

void errand_begin(struct errand *errand, const struct relay *relay, struct id edge, const char *route,
                  uint64_t patience_ms, uint64_t reserved_bytes)
{
    *errand = (struct errand){.edge = edge, .reserved_bytes = reserved_bytes, .moved_ms = clock_ms()};
    errand->call = (struct call){.to = &errand->contact.address,
                                 .method = "POST",
                                 .target = route,
                                 .patience_ms = patience_ms,
                                 .go_on = note_progress,
                                 .context = errand};
    cargo_put_head(&errand->body, edge);
    roster_begin_call(relay->roster, edge, reserved_bytes);
    if (!roster_contact(relay->roster, edge, &errand->contact)) {
        errand->contact.name = text_show(bytes_of(ID_TEXT(edge)));
        errand->call.done = true;
        errand->call.result = error_set(&errand->call.error, -ENOENT, "this fog does not know it");
    } else if (errand->contact.remote) {
        (void)snprintf(errand->patience_header.text, sizeof(errand->patience_header.text),
                       PASSAGE_PATIENCE_HEADER ": %" PRIu64, patience_ms);
        errand->headers[0] = errand->patience_header.text;
        errand->call.headers = errand->headers;
    }
}

void errand_seal(struct errand *errand)
{
    errand->whole_body = buffer_bytes(&errand->body);
    errand->call.parts = &errand->whole_body;
    errand->call.part_count = 1;
}

int errand_result(const struct errand *errand)
{
    TRY(errand->call.result);
    return errand->call.status == 200 ? 0 : -EIO;
}

int errand_run(struct errand *errand, const struct relay *relay)
{
    errand_seal(errand);
    if (!errand->call.done)
        TRY(client_call(relay->client, &errand->call));
    return errand_result(errand);
}

int errand_receipt(struct errand *errand, size_t count, struct receipt *receipt)
{
    TRY(errand_result(errand));
    if (receipt_get(buffer_bytes(&errand->call.reply), receipt) < 0 || receipt->errnos.size != count)
        return error_set(&errand->call.error, -EIO, "its answer is malformed");
    return 0;
}

/* Only an edge's own fog counts a call, so that the fogs' figures add up to the cluster's. */
static void measure(const struct errand *errand, struct meter *meter)
{
    const struct call *call = &errand->call;

    if (!meter || errand->contact.remote || errand_result(errand) < 0)
        return;
    if (strcmp(call->target, CARGO_GET_ROUTE) == 0)
        meter_add_bytes(meter, FLOW_READ, call->reply.size, clock_ms());
    for (size_t i = 0; strcmp(call->target, CARGO_PUT_ROUTE) == 0 && i < call->part_count; i++)
        meter_add_bytes(meter, FLOW_WRITTEN, call->parts[i].size, clock_ms());
}

void errand_end(struct errand *errand, const struct relay *relay, const struct usage *usage,
                const char *failure)
{
    if (relay->holdings)
        holdings_note(relay->holdings, errand);
    measure(errand, relay->meter);
    roster_end_call(relay->roster, errand->edge, errand->reserved_bytes, usage, failure);
    call_free(&errand->call);
    buffer_free(&errand->body);
}

int relay_delete(const struct relay *relay, struct id edge, const struct id *pieces, size_t count,
                 struct error *error)
{
    struct errand errand;
    struct receipt receipt;

    static_assert(RELAY_DELETE_MAX <= CARGO_MAX_PIECES, "a delete is one request");
    assert(count <= RELAY_DELETE_MAX);
    errand_begin(&errand, relay, edge, CARGO_DELETE_ROUTE, DELETE_PATIENCE_MS, 0);
    for (size_t i = 0; i < count; i++)
        put_id(&errand.body, pieces[i]);
    int result = errand_run(&errand, relay);
    if (result == 0)
        result = errand_receipt(&errand, 0, &receipt);
    if (result < 0)
        error_set(error, result, "cannot delete from edge %s: %s", errand.contact.name.text,
                  errand.call.error.text);
    errand_end(&errand, relay, result == 0 ? &receipt.usage : NULL,
               result < 0 ? errand.call.error.text : NULL);
    return result;
}
