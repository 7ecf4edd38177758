#include "edgefs/fog/cluster/route.h"

#include <errno.h>

#include "edgefs/fog/asks/handlers.h"
#include "edgefs/fog/cluster/root_cache.h"
#include "edgefs/fog/guard/confine.h"

/* For an asker that does not say how long it will wait. */
#define DEFAULT_PATIENCE_MS 5000
#define ANSWER_MAX_BYTES (16 * MIB)

void exchange_free(struct exchange *exchange)
{
    buffer_free(&exchange->items);
    buffer_free(&exchange->text);
    buffer_free(&exchange->cursor);
    exchange->head = (struct news_head){0};
}

bool route_is_local(const struct station *station, uint64_t realm)
{
    return realm == station->realm;
}

static bool forwarding_goes_on(void *context, uint64_t moved_bytes)
{
    (void)moved_bytes;
    return !((const struct station *)context)->stopping;
}

void route_begin(struct forwarding *forwarding, struct exchange *exchange, const struct peer *peer)
{
    struct ask ask = exchange->ask;

    /* This fog must give up first, or the asker would take it for the one that is silent. */
    ask.patience_ms = (ask.patience_ms ? ask.patience_ms : DEFAULT_PATIENCE_MS) * 3 / 4;
    ask.flags |= ASK_FORWARDED;
    ask.edge = NO_BYTES;
    *forwarding = (struct forwarding){exchange, peer->card.id, text_show(bytes_of(peer->card.name)),
                                      peer->card.address};
    ask_put(&forwarding->encoded, &ask);
    forwarding->body = buffer_bytes(&forwarding->encoded);
    forwarding->call = (struct call){
        .to = &forwarding->address,
        .method = "POST",
        .target = ASK_ROUTE,
        .parts = &forwarding->body,
        .part_count = 1,
        .patience_ms = ask.wait_ms + ask.patience_ms,
        .reply_max_bytes = ANSWER_MAX_BYTES,
        .go_on = forwarding_goes_on,
        .context = exchange->station,
        .done = peer->silent,
    };
    if (peer->silent)
        forwarding->call.result = error_set(&forwarding->call.error, -EHOSTUNREACH, "it has fallen silent");
}

static int read_answer(struct forwarding *forwarding, struct news_head *head, struct reader *items)
{
    struct call *call = &forwarding->call;
    struct members *members = forwarding->exchange->station->members;
    WITH_CIRCLE(circle, members);

    if (call->result == -ETIMEDOUT)
        members_blame(members, forwarding->fog);
    TRY(call->result);
    if (call->status >= 400)
        return -EPROTO;
    *items = (struct reader){buffer_bytes(&call->reply)};
    if (news_open(items, head) < 0 || !id_equal(head->cluster, circle->cluster))
        return error_set(&call->error, -EPROTO, "what answers at %s is no fog of this cluster",
                         forwarding->address.text);
    return 0;
}

int route_end(struct forwarding *forwarding)
{
    struct exchange *exchange = forwarding->exchange;
    struct news_head head;
    struct reader items;
    int result = read_answer(forwarding, &head, &items);

    if (result < 0) {
        result = error_set(&exchange->error, -EHOSTUNREACH, "fog %s is away: %s", forwarding->name.text,
                           forwarding->call.error.text);
    } else {
        exchange->head = (struct news_head){
            .flags = head.flags & ~(uint32_t)NEWS_ALONE, .tick = head.tick, .through = head.through};
        buffer_set(&exchange->items, items.rest);
        buffer_set(&exchange->text, head.text);
        buffer_set(&exchange->cursor, head.cursor);
        result = head.status < 0
                     ? error_set(&exchange->error, head.status, "%.*s", (int)head.text.size, head.text.data)
                     : 0;
    }
    call_free(&forwarding->call);
    buffer_free(&forwarding->encoded);
    return result;
}

int route_ask_peer(struct exchange *exchange, const struct peer *peer)
{
    struct forwarding forwarding;

    route_begin(&forwarding, exchange, peer);
    if (!forwarding.call.done)
        forwarding.call.result = client_call(exchange->station->relay.client, &forwarding.call);
    return route_end(&forwarding);
}

static int ask_owner(struct exchange *exchange)
{
    WITH_CIRCLE(circle, exchange->station->members);
    const struct peer *owner = circle_owner_of(circle, exchange->ask.realm);

    if (!owner || exchange->ask.flags & ASK_FORWARDED)
        return error_set(&exchange->error, -EHOSTUNREACH, "fog %s does not know who owns that directory",
                         exchange->station->name);
    return route_ask_peer(exchange, owner);
}

int route_ask(struct exchange *exchange)
{
    const struct handler *handler = handler_of(exchange->ask.kind);

    if (!handler->at_owner || route_is_local(exchange->station, exchange->ask.realm))
        return handler_answer(exchange);
    int result = ask_owner(exchange);

    return result == -EHOSTUNREACH && exchange->ask.realm == ROOT_REALM
               ? confine_stand_in(exchange, root_cache_stand_in)
               : result;
}
