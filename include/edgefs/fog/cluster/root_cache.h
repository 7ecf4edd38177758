/*
 * Every fog's copy of the root: its entries, in a table of this fog's catalog, and its properties, on that
 * catalog's own root, from which policy and searches inherit. Any thread may call.
 */
#pragma once

#include "edgefs/fog/station.h"

/* Waits up to `wait_ms` for the root to change, and brings the copy up to date. For one thread only. */
MUST_CHECK int root_cache_refresh(struct station *station, uint64_t *cursor, uint64_t wait_ms,
                                  struct error *error);

/* Answers an ask for the root, which is away, as far as the copy can. Else -EHOSTUNREACH. */
MUST_CHECK int root_cache_stand_in(struct exchange *exchange);

/*
 * The realm of the directory with this top-level name; ROOT_REALM for anything else. -ENOENT if the name is
 * free. Unless `latest`, a name that the copy has is not checked with the root.
 */
MUST_CHECK int root_cache_realm_of(struct station *station, struct bytes name, bool latest, uint64_t *realm,
                                   struct error *error);
