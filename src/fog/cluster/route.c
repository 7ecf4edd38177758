#include "edgefs/fog/cluster/route.h"

#include <errno.h>

#include "edgefs/fog/asks/handlers.h"
#include "edgefs/fog/cluster/root_cache.h"
#include "edgefs/fog/failover/standin.h"
#include "edgefs/fog/failover/stations.h"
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
    WITH_CIRCLE(circle, station->members);

    return circle_owner_of(circle, realm) == &circle->peers[circle->self];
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

static int answer_at(struct station *station, struct exchange *exchange)
{
    struct station *asked = exchange->station;

    exchange->station = station;
    int result = handler_answer(exchange);

    exchange->station = asked;
    return result;
}

static int ask_copy(struct exchange *exchange)
{
    AUTO_STATION *copy = stations_hold(exchange->station->stations, exchange->ask.realm);

    if (!copy || !handler_of(exchange->ask.kind)->on_copies)
        return error_set(&exchange->error, -EHOSTUNREACH, "fog %s has no copy of that catalog",
                         exchange->station->name);
    int result = answer_at(copy, exchange);

    exchange->head.flags |= NEWS_AWAY;
    return result;
}

static int ask_owner(struct exchange *exchange)
{
    WITH_CIRCLE(circle, exchange->station->members);
    const struct estate *estate = circle_estate_of(circle, exchange->ask.realm);
    bool is_here = estate && estate->owner == &circle->peers[circle->self];
    AUTO_STATION *owner =
        is_here ? stations_hold_owned(exchange->station->stations, exchange->ask.realm) : NULL;

    if (owner)
        return answer_at(owner, exchange);
    if (estate && (is_here || !estate->owner))
        return error_set(&exchange->error, -EHOSTUNREACH, "the catalog of %s is changing hands",
                         estate->title.home);
    if (!estate || exchange->ask.flags & ASK_FORWARDED)
        return error_set(&exchange->error, -EHOSTUNREACH, "fog %s does not know who owns that directory",
                         exchange->station->name);
    return route_ask_peer(exchange, estate->owner);
}

int route_ask(struct exchange *exchange)
{
    struct station *station = exchange->station;
    const struct ask *ask = &exchange->ask;

    if (!handler_of(ask->kind)->at_owner)
        return answer_at(station->front ? station->front : station, exchange);
    /* The work on one catalog stays with that catalog, whoever owns its realm by now. */
    if (station->front && station->realm == ask->realm && (station->owns || handler_of(ask->kind)->on_copies))
        return answer_at(station, exchange);
    if (ask->flags & ASK_OF_COPY)
        return ask_copy(exchange);
    int result = ask_owner(exchange);

    if (result == -EHOSTUNREACH)
        result = standin_ask(exchange);
    return result == -EHOSTUNREACH && ask->realm == ROOT_REALM && !(ask->flags & ASK_FORWARDED)
               ? confine_stand_in(exchange, root_cache_stand_in)
               : result;
}
