/*
 * The catalog's side of merging: which zones of which blocks may be untidy, and the swap of old pieces for
 * new.
 *
 * Invariants:
 *  M1. A run is swapped only if each of its extents still shows the very bytes that were read, and the
 *      block's target is still the one that the new piece was placed for. Otherwise the new piece is
 *      garbage.
 *  M2. A swap changes no content, version, time or age, and is not in the change feed. It does take a tick,
 *      by which a reader whose pieces have been collected knows to ask again.
 *  M3. A zone stays listed until it has been gone through with no new note, so a crash loses no work.
 */
#pragma once

#include "edgefs/fog/care/merge_plan.h"
#include "edgefs/fog/edges/relay.h"

/* An extent belongs to the zone in which it starts. */
#define MERGE_ZONE_BYTES (16 * MIB)

/* A zone is looked at after this many small writes, and this long after it was listed. */
#define MERGE_AFTER_WRITES 128
#define MERGE_DELAY_MS 3000

/* A piece was added. The caller saves the block. */
void merge_note_write(struct txn *txn, struct object *block, uint64_t start, uint64_t length);

/* This range is about to be cleared, which may leave little of the pieces at its ends. */
void merge_note_clearing(struct txn *txn, const struct object *block, uint64_t start, uint64_t end);

struct zone {
    int64_t block;
    uint64_t number;
    uint64_t tick; /* of the last note */
    uint64_t due_ms;
    uint32_t failures;
};

/* The zone that is due first; false if none is listed. */
bool merge_next_zone(struct txn *txn, struct zone *zone);

/* Takes a zone off the list if it is tidy and has no new note. Else it is due again, later after failures. */
void merge_leave_zone(struct txn *txn, const struct zone *zone, bool tidy);

/* The label for pieces that the owner makes of a block's bytes as they are now. It borrows from both. */
struct label merge_label(const struct txn *txn, const struct object *block, struct bytes path);

/* No record made the piece, so its own id stands in for one. Its offset is exact, even in a log. */
void merge_label_piece(struct label *label, struct id piece, uint64_t offset);

/* One step through a zone. */
struct merge {
    struct object block;
    struct policy policy;
    uint32_t default_min_replicas;
    struct shred *shreds;
    size_t shred_count;
    struct merge_plan plan;
    struct parcel parcels[MERGE_MAX_RUNS]; /* one for each run; only one whose status is 0 is used */
    size_t swapped;
};

void merge_free(struct merge *merge);

/* Plans from `*offset` on, and moves that past what is dealt with. False at the end of the zone. */
bool merge_survey(struct txn *txn, const struct zone *zone, uint64_t *offset, struct merge *merge);

/* For catalog_write(), once the parcels of a `struct merge` have been sent. */
void merge_swap(struct txn *txn, void *context);
