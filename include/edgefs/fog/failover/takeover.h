/*
 * Gives the catalog of an owner that is away to the most current copy. Any fog may do it, and any thread.
 *
 * It takes two steps, each a title of the next term. The first has no owner: a copy that has heard of it
 * follows the old owner no more (S2), so how far it has come is final. The second names the copy that has
 * come furthest. With etcd each is a compare-and-swap there first, so that whoever tries, only one title
 * wins.
 *
 * Invariants:
 *  T1. No takeover begins while the owner answers this fog, or any that has a copy.
 *  T2. Unless an operator asks, it needs every member of the in-sync set, or the old owner itself. So the new
 *      owner has every write that was acknowledged (Y1 in quorum.c).
 */
#pragma once

#include "edgefs/fog/failover/stations_parts.h"

enum takeover_cause {
    TAKEOVER_BY_ETCD,
    TAKEOVER_BY_OPERATOR,
    TAKEOVER_EVEN_EMPTY, /* by an operator; and if no copy is left, this fog starts an empty catalog */
};

/* Gives the realm's new title. -EBUSY: T1. -ENODATA if no fog that answers has a copy. */
MUST_CHECK int takeover_run(struct stations *stations, uint64_t realm, enum takeover_cause cause,
                            struct title *title, struct error *error);

/* Tells every fog of a title, and waits until the owner that it names takes writes. */
MUST_CHECK int takeover_proclaim(struct stations *stations, const struct title *title, struct error *error);

/* The thread that does it by itself, given etcd. Its argument is the stations. */
void *takeover_watch(void *argument);

/* Adds the operator's routes. */
void takeover_serve(struct station *front);
