#include "edgefs/fog/asks/asks.h"

#include <errno.h>

#include "edgefs/fog/asks/handlers.h"
#include "edgefs/fog/asks/intake.h"
#include "edgefs/fog/asks/spout.h"
#include "edgefs/fog/cluster/census.h"
#include "edgefs/fog/cluster/route.h"

struct asking {
    struct exchange exchange;
    struct buffer encoded;
    size_t size; /* of the whole ask, once its prefix is in */
    bool decoded;
    int refusal; /* it goes back as news, so that a mount does not take its fog for lost */
    struct batch_intake *intake;
};

static void send_news(struct exchange *exchange, struct request *request, int status)
{
    struct news_head *head = &exchange->head;
    struct buffer news = {0};
    WITH_CIRCLE(circle, exchange->station->members);

    if (!id_is_set(circle->cluster)) {
        request_fail(request, -EAGAIN, "fog %s has not joined its cluster yet", exchange->station->name);
        return;
    }
    head->status = status;
    head->text = status < 0 && exchange->text.size == 0 ? bytes_of(exchange->error.text)
                                                        : buffer_bytes(&exchange->text);
    head->cursor = buffer_bytes(&exchange->cursor);
    head->flags |= head->cursor.size ? NEWS_MORE : 0;
    head->flags |= circle->overlay.count == 1 ? NEWS_ALONE : 0;
    head->cluster = circle->cluster;
    head->home = exchange->station->realm;
    census_fill(exchange->station, head, exchange->ask.kind == ASK_SPACE);
    news_put_head(&news, head);
    /* After a failure to read the catalog, what was gathered says that things are gone which are not. */
    if (status != -EIO)
        buffer_add(&news, buffer_bytes(&exchange->items));
    if (exchange->spout)
        spout_reply(TAKE(exchange->spout), request, &news);
    else
        request_reply(request, 200, NULL, &news);
    request_add_header(request, "Content-Type", "application/octet-stream");
}

static void *open_ask(void *context, struct request *request)
{
    struct asking *asking = NEW(struct asking);

    asking->exchange.station = context;
    asking->exchange.caller = request_caller(request);
    asking->exchange.asker.host = request_peer(request);
    asking->size = ASK_PREFIX_BYTES;
    return asking;
}

static int authorise(struct exchange *exchange)
{
    const struct caller *caller = exchange->caller;
    uint32_t access = handler_of(exchange->ask.kind)->access;

    if (caller->role != ROLE_FOG)
        exchange->ask.subtree = caller->subtree;
    return caller_may(caller, access) ? 0 : caller_refuse(caller, access, "ask that", &exchange->error);
}

/* Moves the ask's own bytes out of `part`, and decodes it once it is whole. */
static int gather(struct asking *asking, struct bytes *part)
{
    struct exchange *exchange = &asking->exchange;

    while (!asking->decoded && part->size > 0) {
        size_t taken = min_u64(part->size, asking->size - asking->encoded.size);

        buffer_add(&asking->encoded, bytes_slice(*part, 0, taken));
        *part = bytes_after(*part, taken);
        int result = asking->encoded.size == ASK_PREFIX_BYTES
                         ? ask_measure(buffer_bytes(&asking->encoded), &asking->size)
                         : 0;
        if (result == -EPROTO)
            return error_set(&exchange->error, result,
                             "this fog speaks version %d of the edgefs protocol, not version %d",
                             PROTOCOL_VERSION, asking->encoded.data[0]);
        if (result < 0)
            return error_set(&exchange->error, result, "the ask is too large");
        if (asking->encoded.size < asking->size)
            continue;
        if (ask_get(buffer_bytes(&asking->encoded), &exchange->ask) < 0)
            return error_set(&exchange->error, -EBADMSG, "the ask is malformed");
        asking->decoded = true;
        exchange->asker.edge = exchange->ask.edge;
        asking->refusal = authorise(exchange);
        if (asking->refusal == 0 && exchange->ask.kind == ASK_COMMIT)
            TRY(intake_begin(exchange, &asking->intake));
    }
    return 0;
}

static void take_part(void *state, struct request *request, struct bytes part)
{
    struct asking *asking = state;
    int result = gather(asking, &part);

    if (result == 0 && part.size > 0 && asking->refusal == 0)
        result = asking->intake ? intake_feed(asking->intake, part)
                                : error_set(&asking->exchange.error, -EBADMSG, "only a commit has data");
    if (result < 0)
        request_fail(request, result, "%s", asking->exchange.error.text);
}

static void close_ask(void *state, struct request *request, bool whole)
{
    struct asking *asking = state;
    struct exchange *exchange = &asking->exchange;
    int status = asking->intake ? intake_end(asking->intake, whole) : asking->refusal;

    if (whole && !asking->decoded)
        request_fail(request, -EBADMSG, "the ask is cut short");
    else if (whole)
        send_news(exchange, request, asking->intake || status < 0 ? status : route_ask(exchange));
    spout_close(exchange->spout);
    exchange_free(exchange);
    buffer_free(&asking->encoded);
    free(asking);
}

void asks_serve(struct station *station)
{
    static const struct sink sink = {open_ask, take_part, close_ask};
    static const struct route route = {
        .method = "POST", .path = ASK_ROUTE, .sink = &sink, .access = FOR_READERS | FOR_FOGS | CONFINES};

    server_route(station->server, &route, 1, station);
}
