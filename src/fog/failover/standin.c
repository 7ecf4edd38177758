#include "edgefs/fog/failover/standin.h"

#include <errno.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/thread.h"
#include "edgefs/fog/asks/handlers.h"
#include "edgefs/fog/cluster/deputies.h"
#include "edgefs/fog/cluster/route.h"
#include "edgefs/fog/failover/rollcall.h"

#define PICKS 16
#define PICK_FRESH_MS 1000
#define ROLLCALL_PATIENCE_MS 2000

struct pick {
    uint64_t realm, until_ms;
    uint64_t version; /* of the circle; an owner that has come and gone may have told a copy more */
    struct id fog;
    bool vouched;
};

struct standins {
    pthread_mutex_t lock;
    struct pick picks[PICKS];
};

struct standins *standins_open(void)
{
    struct standins *standins = NEW(struct standins);

    mutex_init(&standins->lock);
    return standins;
}

void standins_close(struct standins *standins)
{
    free(standins);
}

static struct pick recall(struct standins *standins, uint64_t realm)
{
    WITH_LOCK(&standins->lock);

    return standins->picks[realm % PICKS];
}

static struct pick choose(struct station *station, const struct circle *circle, const struct estate *estate)
{
    struct standins *standins = station->standins;
    struct pick pick = recall(standins, estate->title.realm);
    struct deputies deputies = deputies_of(circle, estate);
    struct edge_set fogs = {0};

    if (pick.realm == estate->title.realm && pick.version == circle->version && clock_ms() < pick.until_ms)
        return pick;
    for (size_t i = 0; i < deputies.count; i++)
        edge_set_add(&fogs, deputies.peers[i]->card.id);
    AUTO_ROLLCALL rollcall = {station, circle, estate->title.realm, estate->owner ? &fogs : NULL,
                              .patience_ms = ROLLCALL_PATIENCE_MS};

    rollcall_run(&rollcall);
    const struct holding *best = rollcall_best(&rollcall);

    if (!best)
        return (struct pick){0};
    pick = (struct pick){estate->title.realm, clock_ms() + PICK_FRESH_MS, circle->version, best->fog};
    for (size_t i = 0; i < circle->overlay.count; i++)
        pick.vouched |= rollcall.answers[i].vouched || rollcall.answers[i].owns;
    WITH_LOCK(&standins->lock);
    standins->picks[pick.realm % PICKS] = pick;
    return pick;
}

int standin_ask(struct exchange *exchange)
{
    WITH_CIRCLE(circle, exchange->station->members);
    const struct estate *estate = circle_estate_of(circle, exchange->ask.realm);
    struct error why = exchange->error;

    if (!estate || !handler_of(exchange->ask.kind)->on_copies || exchange->ask.flags & ASK_FORWARDED)
        return -EHOSTUNREACH;
    struct pick pick = choose(exchange->station, circle, estate);
    const struct peer *peer = circle_find(circle, pick.fog);

    if (!peer || (exchange->ask.kind == ASK_SEARCH && !pick.vouched))
        return -EHOSTUNREACH;
    exchange_free(exchange);
    exchange->ask.flags |= ASK_OF_COPY;
    int result = peer == &circle->peers[circle->self] ? route_ask(exchange) : route_ask_peer(exchange, peer);

    exchange->ask.flags &= ~(uint32_t)ASK_OF_COPY;
    /* Owners change their top-level names without the root, so a mount may know better: see root_cache.c. */
    if (exchange->ask.realm == ROOT_REALM && id_equal(exchange->ask.node, ROOT_ID))
        exchange->head.tick = 0;
    if (result == -EHOSTUNREACH)
        exchange->error = why;
    return result;
}
