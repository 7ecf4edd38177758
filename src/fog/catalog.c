#include "edgefs/fog/catalog.h"

#include <errno.h>
#include <utlist.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/base/text.h"
#include "edgefs/base/thread.h"
#include "edgefs/fog/changes.h"
#include "edgefs/fog/schema.h"

#define READERS 6

struct job {
    void (*work)(struct txn *txn, void *context);
    void *context;
    struct error *error;
    int result;
    bool done;
    struct job *prev, *next;
};

struct catalog {
    struct id id;
    uint64_t realm, epoch;
    struct db *writer; /* belongs to the thread that has set `writing` */

    pthread_mutex_t lock;
    pthread_cond_t written, changed, root_changed, reader_freed;
    struct job *waiting;
    bool writing;
    bool failing;
    bool interrupted;
    uint64_t tick;
    struct streak streak;
    struct db *readers[READERS];
    size_t free_readers;
};

static int open_databases(struct catalog *catalog, const char *path, bool joins, struct error *error)
{
    TRY(db_open(path, DB_WRITER, &catalog->writer, error));
    struct db *db = catalog->writer;

    db_script(db, "PRAGMA cache_size = -16384");
    db_begin(db);
    schema_create(db, clock_wall_ns());
    DB_RUN(db, "UPDATE catalog SET is_root = 0 WHERE ? AND is_root AND tick = 1", joins);
    DB_EACH (row, db, "SELECT id, is_root, epoch, tick FROM catalog") {
        catalog->id = db_take_id(&row);
        catalog->realm = db_take_int(&row) ? ROOT_REALM : catalog->id.run;
        catalog->epoch = db_take_uint(&row);
        catalog->tick = db_take_uint(&row);
    }
    int result = db_commit(db);
    if (result < 0)
        return error_set(error, result, "cannot open the catalog %s: %s", path, db_message(db));
    catalog->streak.tick = catalog->streak.of_root = catalog->tick;
    for (; catalog->free_readers < READERS; catalog->free_readers++)
        TRY(db_open(path, DB_READER, &catalog->readers[catalog->free_readers], error));
    return 0;
}

int catalog_open(const char *path, bool joins, struct catalog **opened, struct error *error)
{
    struct catalog *catalog = NEW(struct catalog);

    mutex_init(&catalog->lock);
    condition_init(&catalog->written);
    condition_init(&catalog->changed);
    condition_init(&catalog->root_changed);
    condition_init(&catalog->reader_freed);
    int result = open_databases(catalog, path, joins, error);
    if (result < 0) {
        catalog_close(catalog);
        return result;
    }
    *opened = catalog;
    return 0;
}

void catalog_interrupt(struct catalog *catalog)
{
    WITH_LOCK(&catalog->lock);

    catalog->interrupted = true;
    condition_wake(&catalog->root_changed);
    condition_wake(&catalog->changed);
}

void catalog_close(struct catalog *catalog)
{
    if (!catalog)
        return;
    for (size_t i = 0; i < catalog->free_readers; i++)
        db_close(catalog->readers[i]);
    db_close(catalog->writer);
    free(catalog);
}

static int run_jobs(struct txn *txn, const struct job *jobs)
{
    uint64_t first_tick = txn->tick;

    db_begin(txn->db);
    for (const struct job *job = jobs; job; job = job->next)
        job->work(txn, job->context);
    if (txn->tick != first_tick) {
        DB_RUN(txn->db, "UPDATE catalog SET tick = ?", txn->tick);
        changes_trim(txn);
    }
    return db_commit(txn->db);
}

/* Writes for all who are waiting. */
static void lead(struct catalog *catalog)
{
    struct job *jobs = catalog->waiting;
    struct txn txn = {catalog,        catalog->writer, catalog->id,    catalog->realm,
                      catalog->epoch, catalog->tick,   catalog->streak};
    int result;

    catalog->waiting = NULL;
    catalog->writing = true;
    {
        WITHOUT_LOCK(&catalog->lock);
        result = run_jobs(&txn, jobs);
    }
    catalog->writing = false;
    if (result < 0 && !catalog->failing)
        log_error("cannot write the catalog: %s", db_message(txn.db));
    catalog->failing = result < 0;
    if (result == 0) {
        if (catalog->streak.tick != txn.streak.tick)
            condition_wake(&catalog->changed);
        if (catalog->streak.of_root != txn.streak.of_root)
            condition_wake(&catalog->root_changed);
        catalog->tick = txn.tick;
        catalog->streak = txn.streak;
    }
    for (struct job *job = jobs; job; job = job->next) {
        job->done = true;
        job->result = result < 0 ? error_set(job->error, result, "the fog cannot write its catalog: %s",
                                             db_message(txn.db))
                                 : 0;
    }
    condition_wake(&catalog->written);
}

int catalog_write(struct catalog *catalog, void (*work)(struct txn *txn, void *context), void *context,
                  struct error *error)
{
    struct job job = {.work = work, .context = context, .error = error};
    WITH_LOCK(&catalog->lock);

    DL_APPEND(catalog->waiting, &job);
    while (!job.done) {
        if (catalog->writing)
            condition_wait(&catalog->written, &catalog->lock, NO_DEADLINE);
        else
            lead(catalog);
    }
    return job.result;
}

static struct db *take_reader(struct catalog *catalog)
{
    WITH_LOCK(&catalog->lock);

    while (catalog->free_readers == 0)
        condition_wait(&catalog->reader_freed, &catalog->lock, NO_DEADLINE);
    return catalog->readers[--catalog->free_readers];
}

struct txn catalog_read(struct catalog *catalog)
{
    struct txn txn = {catalog, take_reader(catalog), catalog->id, catalog->realm, catalog->epoch};

    db_begin(txn.db);
    txn.tick = (uint64_t)DB_INT(txn.db, "SELECT tick FROM catalog");
    return txn;
}

void catalog_end_read(struct txn *txn)
{
    struct catalog *catalog = txn->catalog;

    db_rollback(txn->db);
    WITH_LOCK(&catalog->lock);
    catalog->readers[catalog->free_readers++] = txn->db;
    condition_wake(&catalog->reader_freed);
}

int txn_status(const struct txn *txn, struct error *error)
{
    if (db_status(txn->db) == 0)
        return 0;
    log_error("cannot read the catalog: %s", db_message(txn->db));
    return error_set(error, -EIO, "the fog cannot read its catalog: %s", db_message(txn->db));
}

struct id catalog_id(const struct catalog *catalog)
{
    return catalog->id;
}

uint64_t catalog_realm(const struct catalog *catalog)
{
    return catalog->realm;
}

uint64_t catalog_await_root(struct catalog *catalog, uint64_t since, uint64_t deadline_ms)
{
    WITH_LOCK(&catalog->lock);

    while (!catalog->interrupted && catalog->streak.of_root <= since && clock_ms() < deadline_ms)
        condition_wait(&catalog->root_changed, &catalog->lock, deadline_ms);
    return catalog->streak.of_root;
}

uint64_t streak_last_foreign(const struct streak *streak, uint64_t run)
{
    return run != 0 && run == streak->run ? streak->before : streak->tick;
}

struct streak catalog_await(struct catalog *catalog, uint64_t run, uint64_t since, uint64_t deadline_ms)
{
    WITH_LOCK(&catalog->lock);

    while (!catalog->interrupted && streak_last_foreign(&catalog->streak, run) <= since &&
           clock_ms() < deadline_ms)
        condition_wait(&catalog->changed, &catalog->lock, deadline_ms);
    return catalog->streak;
}
