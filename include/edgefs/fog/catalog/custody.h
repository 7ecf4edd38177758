/*
 * Whether this fog owns a catalog or keeps a copy of it, and how the two stay in step. Any thread may call,
 * but only one at a time may change the role or the content.
 */
#pragma once

#include "edgefs/fog/catalog/catalog.h"
#include "edgefs/fog/catalog/chronicle.h"

/*
 * Opens a catalog, which takes no writes before catalog_reign(). One that is new, or still untouched, becomes
 * the root's unless `joins`.
 */
MUST_CHECK int catalog_open_copy(const char *path, bool joins, struct catalog **catalog, struct error *error);

/* The same for a new one, which is to take the place of a realm's catalog that is lost. */
MUST_CHECK int catalog_open_empty(const char *path, uint64_t realm, struct id cluster,
                                  struct catalog **catalog, struct error *error);

/* Begins an epoch, in which it takes writes. A new term makes the tick leap to that term's first. */
MUST_CHECK int catalog_reign(struct catalog *catalog, struct id fog, uint64_t term, struct error *error);

/* Refuses writes, and fails those that no copy has confirmed. Harmless on a copy. */
void catalog_resign(struct catalog *catalog);

/* Undoes catalog_interrupt(). */
void catalog_resume(struct catalog *catalog);

MUST_CHECK int catalog_milestone(struct catalog *catalog, struct milestone *milestone, struct error *error);

/* The owner's side. */

/* Starts or ends the log. While there is one, a write waits for catalog_set_company(). */
MUST_CHECK int catalog_keep_log(struct catalog *catalog, bool logs, struct error *error);

struct company {
    uint64_t confirmed;    /* a copy that counts has the entries through this one */
    uint64_t settled;      /* and all have those through this */
    uint64_t shipped_tick; /* some copy has come this far */
    bool alone;            /* writes wait for no copy */
};

void catalog_set_company(struct catalog *catalog, const struct company *company);

struct log_state {
    uint64_t number;         /* of the last entry */
    uint64_t answered;       /* no writer has been told of a later one */
    uint64_t unconfirmed_ms; /* since when writes have waited with no progress; 0 if none does */
};

/* Waits for an entry after `number`, or the deadline. */
struct log_state catalog_await_log(struct catalog *catalog, uint64_t number, uint64_t deadline_ms);

/* While it is sealed, new writes are refused. Returns the number of the last entry. */
uint64_t catalog_seal(struct catalog *catalog, bool sealed);

/* Writes the whole catalog, as of one moment, to a new file, which is not fsynced. */
MUST_CHECK int catalog_export(struct catalog *catalog, const char *path, struct error *error);

/* A copy's side. Both are durable, and all or nothing. */

/* Applies entries, and trims the log through `settled`. -ESTALE if they do not fit. */
MUST_CHECK int catalog_follow(struct catalog *catalog, struct bytes entries, uint64_t settled,
                              struct error *error);

/* Takes the content of an exported file. -ESTALE if that is another catalog. */
MUST_CHECK int catalog_import(struct catalog *catalog, const char *path, struct error *error);
