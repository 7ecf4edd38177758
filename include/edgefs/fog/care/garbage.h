/* Deletes the catalog's garbage from the edges, several at once. The invariants are in collector.h. */
#pragma once

#include "edgefs/fog/station.h"

/* Whether an edge that is up has any. */
bool garbage_awaits(struct station *station, struct txn *txn);

struct garbage_round {
    uint64_t through_tick; /* what was listed later waits */
    bool only_full;        /* more is on its way, so an edge waits until it has enough for a whole request */
    struct error failure;  /* the result: why some edge did not delete; left alone if all did */
};

/* Sends each edge one request. Returns whether some edge may have more. Fails only as the catalog does. */
MUST_CHECK int garbage_collect(struct station *station, struct garbage_round *round, struct error *error);
