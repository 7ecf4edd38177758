/*
 * Brings a batch of pieces to the edges where they should be, and replaces the bad copies that it meets.
 * A shard counts as a piece. One batch runs at a time, and nothing else changes the holders of a piece.
 *
 * Invariants:
 *  M1. An edge is recorded as a holder only once it has fsynced or verified its copy.
 *  M2. A copy is given up only when all that are to stay have just been verified or written, or when it is
 *      bad and another is good, or could be rebuilt from other shards. A holder that is down stays on record,
 *      until the set has no room for it.
 *  M3. No piece goes to an edge that is listed to delete it, nor counts there.
 *  M4. The new copies of a piece that was deleted meanwhile become garbage.
 *  M5. A batch that changes nothing writes nothing to the catalog.
 */
#pragma once

#include "edgefs/fog/catalog/extents.h"
#include "edgefs/fog/station.h"

#define MEND_MAX_PIECES 1024
#define MEND_ENOUGH_BYTES (12 * MIB)

struct mending {
    int64_t key;
    struct piece piece;
    struct id whole;       /* if it is a shard */
    struct edge_set asked; /* the holders that are up, and the goal */
    struct edge_set goal;
    bool verifies; /* it is suspect; this is implied if a copy is to go */

    /* Results. */
    struct edge_set good, bad; /* as found; a copy that was not read counts as good */
    struct edge_set stored, refused, unsure;
    bool changed; /* it has other holders now */
    bool lost;    /* it is still in the catalog, and no edge that is up gave a good copy */

    struct buffer label;
    struct bytes data;
    struct buffer rebuilt; /* a shard's data, if it had to come from the others */
};

struct mend {
    struct mending *items;
    size_t count;
    uint64_t bytes;

    /* Results. */
    uint64_t copied_bytes;
    uint64_t replaced_count; /* of bad copies */
};

#define AUTO_MEND AUTO(mend_free) struct mend

/* Leaves an empty batch. */
void mend_free(struct mend *mend);

/*
 * Adds a piece, whose goal is to stay on its holders that are up until the caller says otherwise. NULL if the
 * catalog lacks it, the batch has it, or it is coded. The address is good until the next call.
 */
struct mending *mend_add(struct mend *mend, struct station *station, struct txn *txn, int64_t key);

/* Replaces the goal, unless M3 forbids that for now. */
void mend_aim(struct mending *item, struct txn *txn, const struct edge_set *goal);

bool mend_is_full(const struct mend *mend);

/* Fails only as the catalog does. What the edges did is in the results. */
MUST_CHECK int mend_run(struct mend *mend, struct station *station, struct error *error);

/* A step of that: gives data and a label to the shards that have no good copy, where it can. */
MUST_CHECK int mend_rebuild(struct mend *mend, struct station *station, struct error *error);

/* The last step of that, and its transaction, whose context is the batch. */
void mend_enter(struct txn *txn, void *context);
MUST_CHECK int mend_record(struct mend *mend, struct station *station, struct error *error);
