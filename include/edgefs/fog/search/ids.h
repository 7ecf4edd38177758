/* Lookup by block id, which goes only where a filter says "maybe". Any thread may call. */
#pragma once

#include "edgefs/fog/search/assembly.h"
#include "edgefs/fog/station.h"

/*
 * Finds the realm whose catalog has a block. -ENOENT if none has; -EHOSTUNREACH if a fog that might have it
 * did not answer.
 */
MUST_CHECK int ids_locate(struct station *station, struct id block, uint64_t *realm, struct error *error);

/*
 * For when the owner is away: fills an empty assembly from the fogs that may hold pieces, and settles it.
 * Fails if any of them but the owner does not answer. The caller frees the assembly in any case.
 */
MUST_CHECK int ids_assemble(struct station *station, struct id block, struct assembly *assembly,
                            struct error *error);

/* Answers ASK_HAS_BLOCK. */
MUST_CHECK int ids_answer(struct exchange *exchange);
