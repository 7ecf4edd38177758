/*
 * A catalog's history, in its own database: its epochs, and a log of its latest commits, by which copies
 * follow it. Call these in a transaction.
 *
 * Invariants:
 *  H1. An epoch is one stretch of writing by one process, so it never forks. Two catalogs agree as far as
 *      both have the last epoch that they share.
 *  H2. Entries are numbered without gaps, but for one gap where commits went unlogged.
 *  H3. An entry leaves the log once every copy has it, or when the log outgrows LOG_MAX_BYTES.
 */
#pragma once

#include "edgefs/base/codec.h"
#include "edgefs/base/db.h"

#define LOG_MAX_BYTES (64 * MIB)

/* How far a catalog has come. */
struct milestone {
    uint64_t epoch;
    struct id writer; /* the fog whose epoch that is */
    uint64_t number;  /* of the last entry */
    uint64_t tick;
};

void milestone_put(struct buffer *out, const struct milestone *milestone);
struct milestone milestone_get(struct reader *in);
bool milestone_is_before(const struct milestone *a, const struct milestone *b);

/* The one row that is no part of what copies follow. */
struct chronicle_ledger {
    uint64_t number;
    bool logs;
    uint64_t shipped_tick; /* some copy has all through this */
    uint64_t alone_tick;   /* it has acknowledged commits after this one by itself; 0 if it does not */
    uint64_t unanswered;   /* no writer was told that this entry, or any later, succeeded; 0 if unknown */
};

void chronicle_create(struct db *db);
struct chronicle_ledger chronicle_load(struct db *db);
void chronicle_save(struct db *db, const struct chronicle_ledger *ledger);

struct milestone chronicle_milestone(struct db *db);

/* Begins an epoch after the entry `number`. */
void chronicle_begin_epoch(struct db *db, struct id writer, uint64_t number);

/* Where this catalog left an epoch, or has come to in it. False if it never had it. */
bool chronicle_end_of(struct db *db, uint64_t epoch, struct milestone *end);

/* Whether the log can bring a copy from there to here. */
bool chronicle_reaches(struct db *db, const struct milestone *from);

struct chronicle_entry {
    uint64_t number;
    struct bytes changes; /* a SQLite patchset */
    struct bytes effects; /* effects.h */
};

void chronicle_append(struct db *db, const struct chronicle_entry *entry);

/* H3. Every copy has the entries through `settled`. */
void chronicle_trim(struct db *db, uint64_t settled);

/* Encodes the entries after `number`: at least one, if there is any, and then up to about `enough_bytes`. */
void chronicle_add_entries(struct db *db, uint64_t number, size_t enough_bytes, struct buffer *out);

/* Applies and logs such entries. -ESTALE if they do not fit this catalog; then roll back. */
MUST_CHECK int chronicle_follow(struct db *db, struct bytes entries);

/* Notes every change to the database from now on. */
struct recorder;
struct recorder *recorder_start(struct db *db);

/* Frees the recorder. `changes` stays empty if nothing was changed. */
void recorder_finish(struct recorder *recorder, struct buffer *changes);
