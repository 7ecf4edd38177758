#include "edgefs/fog/cluster/fanout.h"

#include <errno.h>

#include "edgefs/base/clock.h"
#include "edgefs/fog/asks/handlers.h"
#include "edgefs/fog/failover/standin.h"

#define AT_ONCE_MAX 32 /* which bounds the memory that answers take */
#define DEFAULT_PATIENCE_MS 5000
#define PUMP_MS 50

struct seat {
    bool taken;
    size_t place;
    struct exchange exchange;
    struct forwarding forwarding;
};

struct round {
    const struct fanout *fanout;
    struct flight *flight;
    uint64_t deadline_ms;
    size_t next, count, called;
    bool by_realm;
    size_t *away; /* places whose copies are to be asked */
    size_t away_count;
    struct seat seats[AT_ONCE_MAX];
};

static struct exchange exchange_for(const struct round *round, size_t place)
{
    struct exchange exchange = {round->fanout->station, round->fanout->ask};

    if (round->by_realm)
        exchange.ask.realm = round->fanout->circle->estates[place].title.realm;
    return exchange;
}

/* NULL if it is for this fog, or for a realm that has no owner. */
static const struct peer *other_at(const struct round *round, size_t place)
{
    const struct circle *circle = round->fanout->circle;
    const struct peer *peer = round->by_realm ? circle->estates[place].owner : &circle->peers[place];

    return peer == &circle->peers[circle->self] ? NULL : peer;
}

static void vacate(struct round *round, struct seat *seat)
{
    int status = route_end(&seat->forwarding);

    if (status == -EHOSTUNREACH && handler_of(seat->exchange.ask.kind)->on_copies)
        *PUSH(round->away, round->away_count) = seat->place;
    else
        round->fanout->take(round->fanout->context, seat->place, &seat->exchange, status);
    exchange_free(&seat->exchange);
    seat->taken = false;
}

/* Moves on to the next fog to call. False if there is none. */
static bool has_next(struct round *round)
{
    while (round->next < round->count &&
           (!round->fanout->chosen[round->next] || !other_at(round, round->next)))
        round->next++;
    return round->next < round->count;
}

static void call_next(struct round *round, struct seat *seat)
{
    size_t place = round->next++;

    *seat = (struct seat){true, place, exchange_for(round, place)};
    route_begin(&seat->forwarding, &seat->exchange, other_at(round, place));
    if (seat->forwarding.call.done) {
        vacate(round, seat);
        return;
    }
    flight_add(round->flight, &seat->forwarding.call, UINT64_MAX);
    round->called++;
}

/* Returns whether any call is under way. */
static bool tend_seats(struct round *round)
{
    bool busy = false;

    for (struct seat *seat = round->seats; seat < round->seats + AT_ONCE_MAX; seat++) {
        if (seat->taken && seat->forwarding.call.done)
            vacate(round, seat);
        while (!seat->taken && has_next(round))
            call_next(round, seat);
        busy |= seat->taken;
    }
    return busy;
}

static void give_up(struct round *round)
{
    const struct fanout *fanout = round->fanout;

    flight_close(round->flight);
    for (struct seat *seat = round->seats; seat < round->seats + AT_ONCE_MAX; seat++)
        if (seat->taken)
            vacate(round, seat);
    for (; has_next(round); round->next++) {
        struct exchange exchange = exchange_for(round, round->next);
        int status = error_set(&exchange.error, -EHOSTUNREACH, "there was no time left to ask fog %s",
                               other_at(round, round->next)->card.name);
        fanout->take(fanout->context, round->next, &exchange, status);
    }
}

static void ask_here(const struct round *round, size_t place)
{
    AUTO_EXCHANGE exchange = exchange_for(round, place);
    int status = route_ask(&exchange);

    round->fanout->take(round->fanout->context, place, &exchange, status);
}

static void ask_copy(const struct round *round, size_t place)
{
    AUTO_EXCHANGE exchange = exchange_for(round, place);

    error_set(&exchange.error, 0, "fog %s is away", other_at(round, place)->card.name);
    int status = standin_ask(&exchange);

    round->fanout->take(round->fanout->context, place, &exchange, status);
}

size_t fanout_run(const struct fanout *fanout)
{
    uint64_t patience_ms = fanout->ask.patience_ms ? fanout->ask.patience_ms : DEFAULT_PATIENCE_MS;
    AUTO_FREE struct round *round = NEW(struct round);

    /* Later than a single call gives up, so that a silent fog is blamed, and not waited for again. */
    round->deadline_ms = clock_ms() + patience_ms * 7 / 8;
    round->fanout = fanout;
    round->by_realm = handler_of(fanout->ask.kind)->at_owner;
    round->count = round->by_realm ? fanout->circle->estate_count : fanout->circle->overlay.count;
    for (size_t place = 0; place < round->count; place++)
        if (fanout->chosen[place] && !other_at(round, place))
            ask_here(round, place);
    if (!has_next(round))
        return 0;
    round->flight = flight_open(fanout->station->relay.client);
    while (tend_seats(round) && clock_ms() < round->deadline_ms)
        flight_pump(round->flight, PUMP_MS);
    give_up(round);
    for (size_t i = 0; i < round->away_count; i++)
        ask_copy(round, round->away[i]);
    free(round->away);
    return round->called;
}
