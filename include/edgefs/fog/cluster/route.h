/*
 * Takes an ask to where it can be answered: this fog, or the owner of its realm. Mounts, other fogs and this
 * fog's own handlers all ask this way, so any operation works on any fog. Any thread may call.
 */
#pragma once

#include "edgefs/fog/cluster/members.h"
#include "edgefs/fog/station.h"

#define AUTO_EXCHANGE AUTO(exchange_free) struct exchange

/* Frees its news, after which it can be asked again. */
void exchange_free(struct exchange *exchange);

/*
 * Fills in the news of an exchange that has its station and its ask, and returns the status, which
 * exchange->error explains. -EHOSTUNREACH if the owner is away, and no copy can answer.
 * Not for ASK_COMMIT: see intake.h.
 */
MUST_CHECK int route_ask(struct exchange *exchange);

/* The same, from one given fog, which answers by itself. */
MUST_CHECK int route_ask_peer(struct exchange *exchange, const struct peer *peer);

/* The two halves of that, for asking several fogs at once with a flight. It must not move in between. */
struct forwarding {
    struct exchange *exchange;
    struct id fog;
    struct short_text name;
    struct address address;
    struct buffer encoded;
    struct bytes body;
    struct call call; /* done from the start, if the fog is known to be silent */
};

void route_begin(struct forwarding *forwarding, struct exchange *exchange, const struct peer *peer);
MUST_CHECK int route_end(struct forwarding *forwarding);

/* Whether this fog owns a realm. */
bool route_is_local(const struct station *station, uint64_t realm);
