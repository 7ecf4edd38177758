/*
 * The catalogs on this fog's disk, each behind a station: those that it owns, and the copies that it keeps
 * for others. Which is which follows the titles in the member list. Any thread may call.
 *
 * Invariants:
 *  S1. A catalog takes writes only under a title that names this fog, and of no earlier term than its own.
 *  S2. A copy follows only the owner that the latest title names. So once it has said how far it has come
 *      under a new title, the old owner can get no more of its commits confirmed there.
 *  S3. No catalog is replaced or deleted while it alone may have a commit: see replay.h.
 */
#pragma once

#include "edgefs/fog/catalog/custody.h"
#include "edgefs/fog/cluster/members.h"
#include "edgefs/fog/fog.h"
#include "edgefs/fog/station.h"

/*
 * Sets front->stations, and opens the copies. front->catalog stays the caller's; it and `home` must outlive
 * them. The stations take the front's shared parts as they are at stations_start().
 */
MUST_CHECK int stations_open(struct station *front, const struct home *home, const struct fog_config *config,
                             struct error *error);

/* Gives each catalog its role, now and from now on. Call it before the server starts. */
MUST_CHECK int stations_start(struct stations *stations, struct error *error);

/* Ends all waits. Call it after members_stop(), and the second after server_close(). Both take NULL. */
void stations_stop(struct stations *stations);
void stations_close(struct stations *stations);

#define AUTO_STATION AUTO(stations_release_at) struct station

/* The station of a realm, which lasts while it is held; NULL if this fog has no such catalog. */
struct station *stations_hold(struct stations *stations, uint64_t realm);
void stations_release_at(struct station **held);

/* The same, unless it is a copy. If the title has only just come, it waits for the takeover to finish. */
struct station *stations_hold_owned(struct stations *stations, uint64_t realm);

/* Calls `visit` for each catalog that this fog owns, until one call fails. */
MUST_CHECK int stations_each_owned(struct stations *stations,
                                   int (*visit)(struct station *owner, void *context), void *context);
