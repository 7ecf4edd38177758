#include "edgefs/fog/edges/passage.h"

#include <errno.h>
#include <stddef.h>
#include <string.h>

#include "edgefs/fog/asks/allowance.h"
#include "edgefs/fog/edges/errand.h"
#include "edgefs/net/trickle.h"

#define EDGE_ROUTES "/v1/edge/"
#define PATIENCE_MAX_MS 60000

/* The caller is to give up first: it tells a slow edge from one that has failed. */
#define PATIENCE_MARGIN_MS 1000
#define LOOK_EVERY_MS 100

/* Data that an edge takes longer than this to send is passed on as it comes, so that both links are busy. */
#define GATHER_MS 3

struct passage {
    struct station *station;
    char *route;
    uint8_t *body; /* kept whole, as libcurl may have to send it again */
    size_t size, received;
    struct flight *flight; /* once the head is in, and has named the edge */
    struct errand errand;
    bool has_data; /* the edge has begun to answer a read */
};

uint64_t passage_number_in(const struct request *request, const char *header)
{
    const char *text = request_header(request, header);

    return text ? strtoull(text, NULL, 10) : 0;
}

static void *open_passage(void *context, struct request *request)
{
    struct passage *passage = NEW(struct passage);
    struct bytes rest = request_rest(request);
    uint64_t size = passage_number_in(request, "Content-Length");
    struct error error;

    passage->station = context;
    if (size < CARGO_HEAD_BYTES || size > PASSAGE_BODY_MAX_BYTES) {
        request_fail(request, -EINVAL, "a call to an edge must have a Content-Length, from %d bytes to %s",
                     CARGO_HEAD_BYTES, SIZE_TEXT(PASSAGE_BODY_MAX_BYTES));
    } else if (allowance_take(passage->station->passing, size, &error) < 0) {
        request_fail(request, -EAGAIN, "%s", error.text);
    } else {
        passage->route = text_format(EDGE_ROUTES "%.*s", (int)rest.size, (const char *)rest.data);
        passage->size = (size_t)size;
        passage->body = memory_resize(NULL, passage->size);
    }
    return passage;
}

static bool take_data(void *errand, struct bytes part)
{
    struct passage *passage = (void *)((char *)errand - offsetof(struct passage, errand));
    struct buffer *reply = &passage->errand.call.reply;

    passage->has_data = true;
    buffer_add(reply, part);
    return reply->size <= PASSAGE_REPLY_MAX_BYTES;
}

static int call_edge(struct passage *passage, const struct request *request, struct error *error)
{
    const struct relay *relay = &passage->station->relay;
    struct errand *errand = &passage->errand;
    struct reader in = {bytes_at(passage->body, passage->received)};
    uint64_t patience_ms = min_u64(passage_number_in(request, PASSAGE_PATIENCE_HEADER), PATIENCE_MAX_MS);
    struct id edge;

    if (cargo_get_head(&in, &edge) < 0)
        return error_set(error, -EPROTO, "this fog speaks protocol %d to its edges", CARGO_VERSION);
    errand_begin(errand, relay, edge, passage->route, patience_ms + PATIENCE_MARGIN_MS,
                 strcmp(passage->route, CARGO_PUT_ROUTE) == 0 ? passage->size : 0);
    if (errand->call.done || errand->contact.remote) {
        errand_end(errand, relay, NULL, NULL);
        return error_set(error, -ENOENT, "fog %s has no edge %s", passage->station->name, ID_TEXT(edge));
    }
    errand->whole_body = bytes_at(passage->body, passage->size);
    errand->call.parts = &errand->whole_body;
    errand->call.part_count = 1;
    errand->call.reply_max_bytes = PASSAGE_REPLY_MAX_BYTES;
    if (strcmp(passage->route, CARGO_GET_ROUTE) == 0)
        errand->call.take = take_data;
    passage->flight = flight_open(relay->client);
    flight_add(passage->flight, &errand->call, 0);
    return 0;
}

static void take_part(void *state, struct request *request, struct bytes part)
{
    struct passage *passage = state;
    struct error error;
    int result = 0;

    if (part.size > passage->size - passage->received) {
        request_fail(request, -EINVAL, "the body is longer than its Content-Length");
        return;
    }
    memcpy(passage->body + passage->received, part.data, part.size);
    passage->received += part.size;
    if (!passage->flight && passage->received >= CARGO_HEAD_BYTES)
        result = call_edge(passage, request, &error);
    if (result < 0)
        request_fail(request, result, "%s", error.text);
    if (!passage->flight)
        return;
    flight_allow(passage->flight, &passage->errand.call, passage->received);
    flight_pump(passage->flight, 0);
}

static void pass_answer_back(struct passage *passage, struct request *request)
{
    struct errand *errand = &passage->errand;
    struct call *call = &errand->call;
    struct receipt receipt;
    bool has_receipt =
        (strcmp(passage->route, CARGO_PUT_ROUTE) == 0 || strcmp(passage->route, CARGO_DELETE_ROUTE) == 0) &&
        errand_result(errand) == 0 && receipt_get(buffer_bytes(&call->reply), &receipt) == 0;

    if (call->result < 0)
        request_fail(request, -EHOSTDOWN, "%s", call->error.text);
    else
        request_reply(request, call->status,
                      call->status == 200 ? "application/octet-stream" : "application/json", &call->reply);
    errand_end(errand, &passage->station->relay, has_receipt ? &receipt.usage : NULL,
               call->result < 0 ? call->error.text : NULL);
}

static void free_passage(struct passage *passage)
{
    allowance_return(passage->station->passing, passage->size);
    free(passage->body);
    free(passage->route);
    free(passage);
}

static size_t read_answer(void *state, uint64_t offset, uint8_t *into, size_t size)
{
    struct passage *passage = state;
    const struct call *call = &passage->errand.call;

    while (!call->done && call->reply.size == offset && !passage->station->stopping)
        flight_pump(passage->flight, GATHER_MS);
    if (call->reply.size <= offset)
        return call->done && call->result == 0 ? TRICKLE_END : 0;
    size = (size_t)min_u64(size, call->reply.size - offset);
    memcpy(into, call->reply.data + offset, size);
    return size;
}

static void close_answer(void *state)
{
    struct passage *passage = state;
    const struct call *call = &passage->errand.call;
    bool has_failed = call->result < 0;

    flight_close(passage->flight);
    errand_end(&passage->errand, &passage->station->relay, NULL, has_failed ? call->error.text : NULL);
    free_passage(passage);
}

static void close_passage(void *state, struct request *request, bool whole)
{
    struct passage *passage = state;
    struct station *station = passage->station;
    const struct call *call = &passage->errand.call;
    bool is_passed = whole && passage->flight && passage->received == passage->size;

    while (is_passed && !station->stopping &&
           flight_pump(passage->flight, call->take ? GATHER_MS : LOOK_EVERY_MS) > 0) {
        if (passage->has_data) {
            request_reply_trickle(request, &(struct reply_source){read_answer, close_answer, passage});
            return;
        }
    }
    flight_close(passage->flight);
    if (is_passed)
        pass_answer_back(passage, request);
    else if (whole)
        request_fail(request, -EBADMSG, "the body is shorter than its Content-Length");
    if (!is_passed && passage->flight)
        errand_end(&passage->errand, &station->relay, NULL, NULL);
    free_passage(passage);
}

void passage_serve(struct station *station)
{
    static const struct sink sink = {open_passage, take_part, close_passage};
    static const struct route route = {
        .method = "POST", .path = EDGE_ROUTES "*", .sink = &sink, .access = FOR_FOGS};

    server_route(station->server, &route, 1, station);
}
