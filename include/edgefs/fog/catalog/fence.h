/*
 * Tells pieces that no commit came for from those that the catalog merely lacks. Any thread may call.
 *
 * Invariants:
 *  F1. Each start of a catalog begins an epoch whose number is drawn by lot. So a restored catalog shares
 *      no epoch with the future that it lost, but the one in which it was copied.
 *  F2. A piece is recorded only if the tick of its plan is not behind the fence of its plan's epoch. A
 *      fence only rises, and only during its epoch.
 *  F3. So any copy of the catalog that has a fence also has every commit that was planned behind it. A
 *      piece from behind the fence that the catalog lacks was never recorded and never will be, or has been
 *      deleted.
 *  F4. Past the fence of an epoch that has ended, a crash looks just like a restore. Such a piece is given
 *      up only if its writer has since sent the same record to this catalog; and records bring no piece
 *      from an epoch that has ended.
 */
#pragma once

#include "edgefs/fog/catalog/commit.h"

struct fence *fence_open(void);
void fence_close(struct fence *fence);

/* F2, for a write transaction that is about to record a piece. */
bool fence_admits(struct txn *txn, const struct label *label);

/* Fails the parcels that are not admitted, and raises the fence while there is a write to share. */
void fence_screen(struct txn *txn, struct commit *commit);

/* F4. Call it once the commit is durable. */
void fence_note_settled(const struct commit *commit);

/* Call it once a period. Plans that are older than the call before are then ripe to be fenced off. */
void fence_ripen(struct fence *fence, uint64_t tick);
uint64_t fence_ripe_tick(struct fence *fence);

/* Whether a piece that the catalog lacks may be deleted, once fence_raise_past() has been committed. */
bool fence_condemns(struct fence *fence, struct txn *txn, const struct label *label);
void fence_raise_past(struct txn *txn, const struct label *label);
