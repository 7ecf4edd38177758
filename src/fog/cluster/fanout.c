#include "edgefs/fog/cluster/fanout.h"

#include <errno.h>

#include "edgefs/base/clock.h"
#include "edgefs/fog/asks/handlers.h"

#define AT_ONCE_MAX 32 /* which bounds the memory that answers take */
#define DEFAULT_PATIENCE_MS 5000
#define PUMP_MS 50

struct seat {
    bool taken;
    size_t fog;
    struct exchange exchange;
    struct forwarding forwarding;
};

struct round {
    const struct fanout *fanout;
    struct flight *flight;
    uint64_t deadline_ms;
    size_t next, called;
    struct seat seats[AT_ONCE_MAX];
};

static struct exchange exchange_for(const struct fanout *fanout, size_t fog)
{
    struct exchange exchange = {fanout->station, fanout->ask};

    exchange.ask.realm = fanout->circle->peers[fog].card.realm;
    return exchange;
}

static void vacate(struct round *round, struct seat *seat)
{
    int status = route_end(&seat->forwarding);

    round->fanout->take(round->fanout->context, seat->fog, &seat->exchange, status);
    exchange_free(&seat->exchange);
    seat->taken = false;
}

/* Moves on to the next fog to call. False if there is none. */
static bool has_next(struct round *round)
{
    const struct circle *circle = round->fanout->circle;

    while (round->next < circle->overlay.count &&
           (round->next == circle->self || !round->fanout->chosen[round->next]))
        round->next++;
    return round->next < circle->overlay.count;
}

static void call_next(struct round *round, struct seat *seat)
{
    size_t fog = round->next++;

    *seat = (struct seat){true, fog, exchange_for(round->fanout, fog)};
    route_begin(&seat->forwarding, &seat->exchange, &round->fanout->circle->peers[fog]);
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
        struct exchange exchange = exchange_for(fanout, round->next);
        int status = error_set(&exchange.error, -EHOSTUNREACH, "there was no time left to ask fog %s",
                               fanout->circle->peers[round->next].card.name);
        fanout->take(fanout->context, round->next, &exchange, status);
    }
}

static void ask_self(const struct fanout *fanout)
{
    AUTO_EXCHANGE exchange = exchange_for(fanout, fanout->circle->self);
    int status = handler_answer(&exchange);

    fanout->take(fanout->context, fanout->circle->self, &exchange, status);
}

size_t fanout_run(const struct fanout *fanout)
{
    uint64_t patience_ms = fanout->ask.patience_ms ? fanout->ask.patience_ms : DEFAULT_PATIENCE_MS;
    AUTO_FREE struct round *round = NEW(struct round);

    /* Later than a single call gives up, so that a silent fog is blamed, and not waited for again. */
    round->deadline_ms = clock_ms() + patience_ms * 7 / 8;
    round->fanout = fanout;
    if (fanout->chosen[fanout->circle->self])
        ask_self(fanout);
    if (!has_next(round))
        return 0;
    round->flight = flight_open(fanout->station->relay.client);
    while (tend_seats(round) && clock_ms() < round->deadline_ms)
        flight_pump(round->flight, PUMP_MS);
    give_up(round);
    return round->called;
}
