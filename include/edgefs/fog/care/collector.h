/*
 * Gives the space of deleted data back to the edges.
 *
 * Invariants:
 *  G1. A piece is deleted only if the catalog lists it as garbage. That the catalog lacks it proves nothing.
 *  G2. A deleted file stays whole, as an orphan, until every mount has had time to say that it has the file
 *      open, and for as long as one does.
 *  G3. Garbage stays listed until its edge has confirmed the deletion, or is left to audits (healing.md).
 *  G4. The part of an overwrite that another has pushed aside stays while its writer has the file open.
 *  G5. Garbage that a copy of the catalog may still count on is spared: see `struct txn`.
 */
#pragma once

#include "edgefs/fog/station.h"

/* Sets station->collector, and starts its thread. */
void collector_start(struct station *station);

/* After catalog_interrupt(). Takes NULL. */
void collector_stop(struct collector *collector);

/* Replaces the files that a mount has open, as ASK_POLL has them. */
void collector_hold(struct collector *collector, const struct ask *poll);

/* Whether some mount has the file open. */
bool collector_is_open(struct collector *collector, struct id file);

/* The edges are full: collect with less delay. Returns whether there is anything to collect. */
bool collector_hurry(struct collector *collector, struct txn *txn);
