/*
 * The root's side of top-level names.
 *
 * The root's catalog has an entry for every top-level name. One whose directory lives elsewhere leads to a
 * portal: an empty directory with the same id, whose `rdev` is the realm that has the real one.
 *
 * Invariants:
 *  R1. A founding is for ever: every try at a record goes to the same catalog, which applies it once.
 *  R2. Foundings of one name agree for as long as the name is taken or about to be, so that directories
 *      which are made at once, or offline, meet in one catalog and merge.
 *  R3. An owner changes its top-level names first, and publishes them after (steward.h). If the name has gone
 *      to somebody else meanwhile, the root gives it a conflict copy's name, and the owner follows suit.
 */
#pragma once

#include "edgefs/fog/station.h"

/* Answers ASK_FOUND, ASK_PUBLISH and ASK_ROOT. */
MUST_CHECK int root_found(struct exchange *exchange);
MUST_CHECK int root_publish(struct exchange *exchange);
MUST_CHECK int root_tell(struct exchange *exchange);
