/* Lookup by block id, which goes only where a filter says "maybe". Any thread may call. */
#pragma once

#include "edgefs/fog/station.h"

/*
 * Finds the realm whose catalog has a block. -ENOENT if none has; -EHOSTUNREACH if a fog that might have it
 * did not answer.
 */
MUST_CHECK int ids_locate(struct station *station, struct id block, uint64_t *realm, struct error *error);

/* Answers ASK_HAS_BLOCK. */
MUST_CHECK int ids_answer(struct exchange *exchange);
