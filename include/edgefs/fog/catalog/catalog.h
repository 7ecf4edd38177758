/*
 * The catalog: one SQLite database, with one writer and a few readers. Any thread may call.
 * It is opened, and made to take writes, through custody.h.
 *
 * Invariants:
 *  C1. A write returns only once it is fsynced, and no reader sees it before. Writes that wait at the same
 *      time share one transaction and one fsync.
 *  C2. The tick counts changes. It never goes back, so it also serves as the version of whatever changed.
 *  C3. If the catalog has copies (custody.h), a write also waits until one has it. One that fails for want of
 *      that has been committed, and may or may not outlive a takeover.
 */
#pragma once

#include "edgefs/base/db.h"

struct catalog;

/* The latest changes, by who made them, so that a mount is not woken by its own. */
struct streak {
    uint64_t tick;    /* the last change */
    uint64_t run;     /* who made it; 0 if everybody must hear of it */
    uint64_t of_root; /* the last change to the root or its entries */
    uint64_t before;  /* the last change that anybody else made */
};

/* A transaction. Only those of catalog_write() may change anything. */
struct txn {
    struct catalog *catalog;
    struct db *db;
    struct id id; /* the catalog's */
    uint64_t realm;
    uint64_t epoch;
    uint64_t tick;
    struct streak streak;
    uint64_t age_ms; /* the catalog clock (age.h), which is saved whenever the tick is */
    bool cramped;    /* the disk is full: what room is left is for deletes */

    /*
     * A copy may take over as it stands, so the pieces that it counts on must stay. Garbage with a tick in
     * this range is not collected, and no data is merged or coded while the catalog is `alone`.
     */
    uint64_t spared_after, spared_through;
    bool alone;
    struct effects *effects; /* NULL unless this write is logged */
};

/* Ends all waits, now and from now on. */
void catalog_interrupt(struct catalog *catalog);

/* Takes NULL. */
void catalog_close(struct catalog *catalog);

/* Runs `work`, perhaps on another thread. If the database fails, nothing is changed. -EHOSTUNREACH: C3. */
MUST_CHECK int catalog_write(struct catalog *catalog, void (*work)(struct txn *txn, void *context),
                             void *context, struct error *error);

/* Declares a read transaction that lasts to the end of the scope. Check txn_status() before using results. */
#define WITH_SNAPSHOT(name, catalog) AUTO(catalog_end_read) struct txn name = catalog_read(catalog)

struct txn catalog_read(struct catalog *catalog);
void catalog_end_read(struct txn *txn);

MUST_CHECK int txn_status(const struct txn *txn, struct error *error);

struct id catalog_id(const struct catalog *catalog);
uint64_t catalog_realm(const struct catalog *catalog);

/* Waits until somebody other than `run` has made a change after `since`, or the deadline. */
struct streak catalog_await(struct catalog *catalog, uint64_t run, uint64_t since, uint64_t deadline_ms);

/* The same for a change to the root or its entries. Returns the tick of the last. */
uint64_t catalog_await_root(struct catalog *catalog, uint64_t since, uint64_t deadline_ms);

/*
 * For background work; both return false once the catalog is interrupted. The second waits for any commit
 * after the tick `since`, or for the catalog clock to reach `due_ms`, and may return sooner.
 */
bool catalog_pause(struct catalog *catalog, uint64_t duration_ms);
bool catalog_await_work(struct catalog *catalog, uint64_t since, uint64_t due_ms);

/* The last change that `run` did not make. */
uint64_t streak_last_foreign(const struct streak *streak, uint64_t run);
