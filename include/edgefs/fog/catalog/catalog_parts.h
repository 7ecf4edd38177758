/* What the files behind catalog.h and custody.h share. */
#pragma once

#include "edgefs/base/thread.h"
#include "edgefs/fog/catalog/age.h"
#include "edgefs/fog/catalog/ballast.h"
#include "edgefs/fog/catalog/custody.h"

#define CATALOG_READERS 6

struct catalog {
    struct id id;
    uint64_t realm;
    struct db *writer;      /* belongs to the thread that has set `writing` */
    struct ballast ballast; /* so does this */

    pthread_mutex_t lock; /* guards the rest */
    pthread_cond_t written, changed, root_changed, confirmed, reader_freed, ended;
    struct age_clock clock;
    struct job *waiting;
    bool writing;
    bool failing;
    bool interrupted;
    uint64_t epoch, tick;
    struct streak streak;
    struct db *readers[CATALOG_READERS];
    size_t free_readers;

    bool owned, sealed;
    struct chronicle_ledger ledger;
    struct company company;
    uint64_t answered;       /* no writer has been told of a later entry */
    uint64_t confirmed_to;   /* writers may be told of the entries through this one */
    uint64_t unconfirmed_ms; /* since when some entry has been waiting with no progress; 0 if none is */
};

/* The rest need the lock. */

/* Waits for the writer's connection, and returns with the lock held again. */
void catalog_take_writer(struct catalog *catalog);
void catalog_release_writer(struct catalog *catalog);

/* Reads what is kept in memory from the database again, and tells all who wait. It needs the writer. */
void catalog_reload(struct catalog *catalog);

/* The catalog clock, and the wall clock that a commit saves with it. */
struct age_mark catalog_read_clock(struct catalog *catalog);

/* Fills in what a transaction knows of the copies. */
void custody_brief(const struct catalog *catalog, struct txn *txn);

/* After a change to the ledger or the company: wakes the writers whose entries are confirmed now. */
void custody_review(struct catalog *catalog);

/* Whether a write may begin; and C3, for one that has been committed. */
MUST_CHECK int custody_admit(const struct catalog *catalog, struct error *error);
MUST_CHECK int custody_await(struct catalog *catalog, uint64_t number, struct error *error);
