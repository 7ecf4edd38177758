#include "edgefs/edge/service.h"

#include <errno.h>

#include "edgefs/base/log.h"
#include "edgefs/net/hello.h"

#define BINARY "application/octet-stream"

/* A span, or an id, takes well under this. */
#define ITEM_MAX_BYTES 32
#define LIST_MAX_BYTES (CARGO_HEAD_BYTES + (uint64_t)CARGO_MAX_PIECES * ITEM_MAX_BYTES)

struct put {
    const struct service *service;
    struct buffer head;
    struct intake *intake; /* once the head is in */
};

/* Replies, unless the request is one that this edge understands and is meant for it. */
static bool accept_head(const struct service *service, struct request *request, struct reader *in)
{
    struct id meant;
    int result = cargo_get_head(in, &meant);

    if (result == -EPROTO)
        request_fail(request, -EPROTO, "the fog speaks protocol %d, and this edge speaks protocol %d",
                     in->rest.data[0], CARGO_VERSION);
    else if (result < 0)
        request_fail(request, -EBADMSG, "the request does not say which edge it is for");
    else if (!id_equal(meant, service->edge))
        request_fail(request, -ENOENT, "this is edge %s, not %s", ID_TEXT(service->edge), ID_TEXT(meant));
    return result == 0 && id_equal(meant, service->edge);
}

static void reply_receipt(struct request *request, const struct receipt *receipt)
{
    AUTO_BUFFER body = {0};

    receipt_put(&body, receipt);
    request_reply(request, 200, BINARY, &body);
}

static void *put_open(void *context, struct request *request)
{
    struct put *put = NEW(struct put);

    (void)request;
    put->service = context;
    return put;
}

static void put_take(void *state, struct request *request, struct bytes part)
{
    struct put *put = state;
    struct error error;

    if (!put->intake) {
        size_t size = (size_t)min_u64(part.size, CARGO_HEAD_BYTES - put->head.size);
        buffer_add(&put->head, bytes_slice(part, 0, size));
        part = bytes_after(part, size);
        struct reader in = {buffer_bytes(&put->head)};
        if (put->head.size < CARGO_HEAD_BYTES || !accept_head(put->service, request, &in))
            return;
        put->intake = intake_open(put->service->store);
    }
    int result = intake_take(put->intake, part, &error);
    if (result < 0)
        request_fail(request, result, "%s", error.text);
}

static void put_finish(const struct put *put, struct request *request)
{
    struct receipt receipt;
    struct error error;

    if (!put->intake) {
        struct reader in = {buffer_bytes(&put->head)};
        accept_head(put->service, request, &in); /* it is cut short, so this replies */
        return;
    }
    int result = intake_finish(put->intake, &receipt, &error);
    if (result < 0)
        request_fail(request, result, "%s", error.text);
    else
        reply_receipt(request, &receipt);
}

static void put_close(void *state, struct request *request, bool whole)
{
    struct put *put = state;

    if (whole)
        put_finish(put, request);
    intake_close(put->intake);
    buffer_free(&put->head);
    free(put);
}

static int measure_answer(struct reader in, size_t *size)
{
    struct span span;
    uint64_t data_bytes = 0;
    size_t count = 0;

    for (; span_next(&in, &span); count++)
        data_bytes += span.length;
    TRY(reader_finish(&in));
    if (data_bytes > CARGO_GET_MAX_BYTES || count > CARGO_MAX_PIECES)
        return -EMSGSIZE;
    *size = (size_t)data_bytes + count * sizeof(uint32_t);
    return 0;
}

static void handle_get(void *context, struct request *request)
{
    const struct service *service = context;
    struct reader in = {request_body(request)};
    AUTO_BUFFER body = {0};
    struct span span;
    size_t size;

    if (!accept_head(service, request, &in))
        return;
    int result = measure_answer(in, &size);
    if (result < 0) {
        request_fail(request, result, "a read must be whole spans, at most %d, of at most %d bytes in all",
                     CARGO_MAX_PIECES, (int)CARGO_GET_MAX_BYTES);
        return;
    }
    uint8_t *at = buffer_extend(&body, size);
    while (span_next(&in, &span)) {
        result = store_read(service->store, &span, at + sizeof(uint32_t));
        if (result < 0 && result != -ENOENT)
            log_error("cannot read piece %s: %s", ID_TEXT(span.id), error_words(result));
        store_fixed32(at, (uint32_t)-result);
        at += sizeof(uint32_t) + (result == 0 ? span.length : 0);
    }
    body.size = (size_t)(at - body.data);
    request_reply(request, 200, BINARY, &body);
}

/* Replies, unless the rest of the request is a list of ids. The caller frees them. */
static bool accept_ids(struct request *request, struct reader *in, struct id **pieces, size_t *count)
{
    while (reader_more(in) && *count < CARGO_MAX_PIECES) {
        struct id piece = get_id(in);
        *PUSH(*pieces, *count) = piece;
    }
    if (reader_finish(in) == 0)
        return true;
    request_fail(request, -EBADMSG, "the request must be whole ids, at most %d", CARGO_MAX_PIECES);
    return false;
}

static void handle_delete(void *context, struct request *request)
{
    const struct service *service = context;
    struct reader in = {request_body(request)};
    AUTO_FREE struct id *pieces = NULL;
    size_t count = 0;
    struct error error;

    if (!accept_head(service, request, &in) || !accept_ids(request, &in, &pieces, &count))
        return;
    int result = store_delete(service->store, pieces, count, &error);
    if (result < 0) {
        log_error("%s", error.text);
        request_fail(request, result, "%s", error.text);
        return;
    }
    reply_receipt(request, &(struct receipt){.usage = store_usage(service->store)});
}

static void reply_listings(struct request *request, int result, struct id cursor,
                           const struct buffer *listings, const struct error *error)
{
    AUTO_BUFFER body = {0};

    if (result < 0) {
        log_error("%s", error->text);
        request_fail(request, result, "%s", error->text);
        return;
    }
    put_id(&body, cursor);
    buffer_add(&body, buffer_bytes(listings));
    request_reply(request, 200, BINARY, &body);
}

static void handle_list(void *context, struct request *request)
{
    const struct service *service = context;
    struct reader in = {request_body(request)};
    AUTO_BUFFER listings = {0};
    struct error error;

    if (!accept_head(service, request, &in))
        return;
    uint32_t flags = (uint32_t)get_uint_upto(&in, LISTING_LABELS);
    struct id cursor = get_id(&in);
    struct bytes prefix = get_bytes(&in);

    if (reader_finish(&in) < 0) {
        request_fail(request, -EBADMSG, "a list must have flags, a cursor and a prefix");
        return;
    }
    int result = store_list(service->store, &cursor, prefix, flags, &listings, &error);
    reply_listings(request, result, cursor, &listings, &error);
}

static void handle_check(void *context, struct request *request)
{
    const struct service *service = context;
    struct reader in = {request_body(request)};
    AUTO_FREE struct id *pieces = NULL;
    AUTO_BUFFER listings = {0};
    size_t count = 0;
    struct error error;

    if (!accept_head(service, request, &in))
        return;
    uint32_t flags = (uint32_t)get_uint_upto(&in, LISTING_FLAGS);

    if (accept_ids(request, &in, &pieces, &count))
        reply_listings(request, store_check(service->store, pieces, count, flags, &listings, &error), NO_ID,
                       &listings, &error);
}

static void handle_wake(void *context, struct request *request)
{
    const struct service *service = context;
    struct reader in = {request_body(request)};

    if (!accept_head(service, request, &in))
        return;
    agent_wake(service->agent);
    reply_receipt(request, &(struct receipt){.usage = store_usage(service->store)});
}

static void handle_run(void *context, struct request *request)
{
    const struct service *service = context;
    struct reader in = {request_body(request)};
    AUTO_BUFFER body = {0};

    if (!accept_head(service, request, &in))
        return;
    put_uint(&body, service->run);
    request_reply(request, 200, BINARY, &body);
}

void service_serve(struct service *service, struct server *server)
{
    static const struct sink put = {put_open, put_take, put_close};
    static const struct route routes[] = {
        {"POST", CARGO_PUT_ROUTE, .sink = &put, .access = FOR_FOGS},
        {"POST", CARGO_GET_ROUTE, handle_get, LIST_MAX_BYTES, .access = FOR_FOGS},
        {"POST", CARGO_DELETE_ROUTE, handle_delete, LIST_MAX_BYTES, .access = FOR_FOGS},
        {"POST", CARGO_LIST_ROUTE, handle_list, LIST_MAX_BYTES, .access = FOR_FOGS},
        {"POST", CARGO_CHECK_ROUTE, handle_check, LIST_MAX_BYTES, .access = FOR_FOGS},
        {"POST", CARGO_RUN_ROUTE, handle_run, CARGO_HEAD_BYTES, .access = FOR_FOGS},
        {"POST", CARGO_WAKE_ROUTE, handle_wake, CARGO_HEAD_BYTES, .access = FOR_FOGS},
    };

    server_route(server, routes, COUNT_OF(routes), service);
}
