/*
 * What a commit did, as the records that a disconnected mount would have spooled to do the same. They lie in
 * the log beside the commit's changes, and are read only if its owner turns out to have been deposed.
 *
 * They bring no data, only where it lies in its file. Conflicts are resolved already, so one writer could
 * have made them all. Their run is the epoch, and their sequence follows the log.
 *
 * Invariants:
 *  X1. An effect names its origin: a mount's record, or a REST write's key. Whichever of the two reaches a
 *      catalog first is applied there, and the other is not.
 */
#pragma once

#include "edgefs/fog/catalog/enact.h"

/* A transaction's effects. */
struct effects {
    struct buffer records;
    uint64_t last_seq;
    struct buffer origin; /* of those that are noted next; empty if there is none */
};

/* For the transaction that is to be the log's entry `number`. */
struct effects effects_begin(uint64_t number);
void effects_free(struct effects *effects);

/* These do nothing unless the catalog keeps a log. The first takes NULL for "none". */
void effects_from_record(struct txn *txn, const struct record *record);
void effects_from_key(struct txn *txn, struct checksum key, struct checksum fingerprint);

/* Notes a record that has been enacted. */
void effects_note(const struct act *act);

/* Notes that `length` bytes were added at `offset` to the end of a file. */
void effects_note_growth(struct txn *txn, const struct object *file, uint64_t offset, uint64_t length);

/* Notes what would make a node anew: with all its content, if that has changed after the tick `since`. */
void effects_note_whole(struct txn *txn, const struct object *object, uint64_t since);

/* Notes that a file is about to be deleted by its stream's policy. */
void effects_note_expiry(struct txn *txn, const struct object *file);

/* X1, for any record that is about to be enacted: whether it is to be. */
bool effects_admit(struct txn *txn, const struct record *record);

/* Whether the catalog has what a replayed record would do: from its origin, or from the log itself. */
bool effects_is_redundant(struct txn *txn, const struct record *record);

/* The run whose leases count for a record that `sender` has sent. */
uint64_t effects_writer_of(const struct record *record, uint64_t sender);
