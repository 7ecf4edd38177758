/* POST /v1/takeover and POST /v1/remove. Both answer with who owns the fog's catalogs now. */
#include <errno.h>

#include "edgefs/base/text.h"
#include "edgefs/fog/cluster/route.h"
#include "edgefs/fog/failover/rollcall.h"
#include "edgefs/fog/failover/takeover.h"
#include "edgefs/net/json.h"

#define CEDE_PATIENCE_MS 20000

struct order {
    struct station *front;
    const struct circle *circle;
    struct bytes name;
    const struct peer *fog;
    enum takeover_cause cause;
    json_t *catalogs;
};

static void report(struct order *order, const struct title *title, bool moved)
{
    const struct peer *owner = circle_find(order->circle, title->owner);

    json_array_append_new(order->catalogs, json_pack("{ss ss sI sb}", "home", title->home, "owner",
                                                     owner ? owner->card.name : ID_TEXT(title->owner), "term",
                                                     (json_int_t)title->term, "moved", (int)moved));
}

/* One that has no owner is finished too, whoever began its takeover. */
static int take_over(struct order *order, struct error *error)
{
    const struct circle *circle = order->circle;
    struct title title;

    if (order->fog == &circle->peers[circle->self] || rollcall_probe(order->front, order->fog))
        return error_set(error, -EBUSY, "fog %s answers; stop it first", order->fog->card.name);
    for (const struct estate *estate = circle->estates; estate < circle->estates + circle->estate_count;
         estate++) {
        if (estate->owner == order->fog || !estate->owner) {
            TRY(takeover_run(order->front->stations, estate->title.realm, order->cause, &title, error));
            report(order, &title, true);
        } else if (estate->title.realm == order->fog->card.realm) {
            report(order, &estate->title, false);
        }
    }
    return 0;
}

static int hand_back(struct order *order, const struct estate *estate, struct error *error)
{
    AUTO_EXCHANGE exchange = {order->front,
                              {ASK_CEDE, .realm = estate->title.realm, .node = order->fog->card.id,
                               .patience_ms = CEDE_PATIENCE_MS}};
    int result = route_ask(&exchange);
    struct reader in = {buffer_bytes(&exchange.text)};
    struct title title;

    if (result < 0)
        return error_set(error, result, "%s", exchange.error.text);
    title_get(&in, &title);
    if (reader_finish(&in) < 0)
        return error_set(error, -EIO, "the owner's answer is malformed");
    TRY(takeover_proclaim(order->front->stations, &title, error));
    report(order, &title, true);
    return 0;
}

static int undo(struct order *order, struct error *error)
{
    const struct circle *circle = order->circle;

    if (!order->fog->up)
        return error_set(error, -EHOSTDOWN, "fog %s is down; start it first", order->fog->card.name);
    for (const struct estate *estate = circle->estates; estate < circle->estates + circle->estate_count;
         estate++) {
        if (!bytes_are(order->name, estate->title.home))
            continue;
        if (estate->owner == order->fog)
            report(order, &estate->title, false);
        else
            TRY(hand_back(order, estate, error));
    }
    return 0;
}

static int remove_fog(struct order *order, struct error *error)
{
    struct card card = order->fog->card;

    TRY(take_over(order, error));
    card.removed = true;
    return members_learn(order->front->members, &card, error);
}

static int obey(struct order *order, const struct request *request, bool removes, struct error *error)
{
    bool is_undo, even_empty;

    TRY(request_switch(request, "undo", &is_undo, error));
    TRY(request_switch(request, "empty", &even_empty, error));
    order->cause = even_empty ? TAKEOVER_EVEN_EMPTY : TAKEOVER_BY_OPERATOR;
    if (is_undo && removes)
        return error_set(error, -EINVAL, "a removal cannot be undone");
    if (!request_argument(request, "fog", &order->name) || order->name.size == 0)
        return error_set(error, -EINVAL, "say which fog, as fog=NAME");
    order->fog = circle_find_name(order->circle, order->name, is_undo);
    if (!order->fog)
        return error_set(error, -ENOENT, "there is no fog named %s", SHOWN(order->name));
    if (removes)
        return remove_fog(order, error);
    return is_undo ? undo(order, error) : take_over(order, error);
}

static void serve(struct station *front, struct request *request, bool removes)
{
    WITH_CIRCLE(circle, front->members);
    AUTO_JSON *catalogs = json_array();
    struct order order = {front, circle, .catalogs = catalogs};
    struct error error;
    int result = obey(&order, request, removes, &error);

    if (result < 0)
        request_fail(request, result == -ENODATA ? -EBUSY : result, "%s", error.text);
    else
        request_reply_json(request, 200,
                           json_pack("{ss sO}", "fog", order.fog->card.name, "catalogs", catalogs));
}

static void post_takeover(void *front, struct request *request)
{
    serve(front, request, false);
}

static void post_remove(void *front, struct request *request)
{
    serve(front, request, true);
}

void takeover_serve(struct station *front)
{
    static const struct route routes[] = {
        {"POST", "/v1/takeover", post_takeover, .access = FOR_ADMINS},
        {"POST", "/v1/remove", post_remove, .access = FOR_ADMINS},
    };

    server_route(front->server, routes, COUNT_OF(routes), front);
}
