/*
 * Which blocks have pieces on this fog's own edges. It lives in a temporary database, and is made from what
 * the edges say, so nothing in it needs to last. A lone fog keeps none. Any thread may call.
 *
 * Invariants:
 *  H1. One thread writes it. A put or a delete is noted once it is over, and the edge is asked after that,
 *      so an older answer never replaces a newer.
 *  H2. An edge that comes up is listed anew. One that is down keeps its rows, unless it is up at another fog.
 *  H3. Keys rise, and are never used again.
 */
#pragma once

#include "edgefs/fog/edges/errand.h"
#include "edgefs/fog/station.h"

/* Sets station->relay.holdings. Call it before any other thread uses the relay. */
void holdings_start(struct station *station);

/* Call it after roster_stop(), once no other thread uses the relay. Takes NULL. */
void holdings_stop(struct holdings *holdings);

/* Takes any errand that has ended, and notes what it put on or deleted from an own edge. Never waits long. */
void holdings_note(struct holdings *holdings, const struct errand *errand);

/* Answers ASK_HOLDINGS with an edge and a sighting for each copy. -EAGAIN unless the index is up to date. */
MUST_CHECK int holdings_answer(struct exchange *exchange);

struct holdings_state {
    uint64_t last_key;
    uint64_t removals; /* rises when rows go */
    bool complete;     /* it covers every edge that is up */
};

struct holdings_state holdings_state(struct holdings *holdings);

/* Gives the blocks of a few rows after the key `*after`, and moves that on. The caller frees them. */
struct id *holdings_read(struct holdings *holdings, uint64_t *after, size_t *count);
