#include "edgefs/fog/cluster/canvass.h"

#define PUMP_MS 1000

void canvass_ask(struct canvass *canvass, struct station *station, const struct ask *ask)
{
    const struct circle *circle = members_hold(station->members);
    size_t count = circle->overlay.count;
    AUTO_FREE struct forwarding *calls = memory_zeroed(count, sizeof(*calls));
    struct flight *flight = flight_open(station->relay.client);

    *canvass = (struct canvass){circle, count, memory_zeroed(count, sizeof(struct exchange))};
    for (size_t i = 0; i < count; i++) {
        canvass->answers[i] = (struct exchange){station, *ask};
        if (i == circle->self)
            continue;
        route_begin(&calls[i], &canvass->answers[i], &circle->peers[i]);
        if (!calls[i].call.done)
            flight_add(flight, &calls[i].call, UINT64_MAX);
    }
    while (flight_pump(flight, PUMP_MS) > 0)
        continue;
    flight_close(flight);
    for (size_t i = 0; i < count; i++) {
        int status = i == circle->self ? route_ask(&canvass->answers[i]) : route_end(&calls[i]);

        canvass->answers[i].head.status = status;
    }
}

void canvass_free(struct canvass *canvass)
{
    for (size_t i = 0; i < canvass->count; i++)
        exchange_free(&canvass->answers[i]);
    free(canvass->answers);
    members_release_at(&canvass->circle);
}
