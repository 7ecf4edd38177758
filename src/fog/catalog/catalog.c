/* Opens a catalog, lends out its readers, and waits for its changes. */
#include <errno.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/base/text.h"
#include "edgefs/fog/catalog/catalog_parts.h"
#include "edgefs/fog/catalog/schema.h"
#include "edgefs/net/ask.h"

/* Nothing tells when the wall clock has been synchronised. */
#define CREDIT_CHECK_MS 60000

void catalog_reload(struct catalog *catalog)
{
    struct db *db = catalog->writer;

    DB_EACH (row, db, "SELECT epoch, tick, age, wall FROM catalog") {
        struct age_mark saved;

        catalog->epoch = db_take_uint(&row);
        catalog->tick = db_take_uint(&row);
        saved.age_ms = db_take_uint(&row);
        saved.wall_ms = db_take_uint(&row);
        catalog->clock = age_start(saved, clock_ms());
    }
    catalog->ledger = chronicle_load(db);
    catalog->streak = (struct streak){.tick = catalog->tick, .of_root = catalog->tick};
    condition_wake(&catalog->changed);
}

static int open_databases(struct catalog *catalog, const char *path, bool joins, struct error *error)
{
    TRY(db_open(path, DB_FINE_WRITER, &catalog->writer, error));
    struct db *db = catalog->writer;

    db_begin(db);
    schema_create(db, clock_wall_ns());
    chronicle_create(db);
    DB_RUN(db, "UPDATE catalog SET is_root = 0 WHERE ? AND is_root AND tick = 1", joins);
    DB_EACH (row, db, "SELECT id, is_root FROM catalog") {
        catalog->id = db_take_id(&row);
        catalog->realm = db_take_int(&row) ? ROOT_REALM : catalog->id.run;
    }
    catalog_reload(catalog);
    int result = db_commit(db);
    if (result < 0)
        return error_set(error, result, "cannot open the catalog %s: %s", path, db_message(db));
    for (; catalog->free_readers < CATALOG_READERS; catalog->free_readers++)
        TRY(db_open(path, DB_READER, &catalog->readers[catalog->free_readers], error));
    return 0;
}

static void close_databases(struct catalog *catalog)
{
    while (catalog->free_readers > 0)
        db_close(catalog->readers[--catalog->free_readers]);
    db_close(TAKE(catalog->writer));
}

int catalog_open_copy(const char *path, bool joins, struct catalog **opened, struct error *error)
{
    struct catalog *catalog = NEW(struct catalog);

    mutex_init(&catalog->lock);
    condition_init(&catalog->written);
    condition_init(&catalog->changed);
    condition_init(&catalog->root_changed);
    condition_init(&catalog->confirmed);
    condition_init(&catalog->reader_freed);
    condition_init(&catalog->ended);
    catalog->ballast.path = text_format("%s-ballast", path);
    int result = open_databases(catalog, path, joins, error);
    if (result == -ENOSPC) {
        close_databases(catalog);
        ballast_drop(&catalog->ballast);
        result = open_databases(catalog, path, joins, error);
    }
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
    condition_wake(&catalog->ended);
    condition_wake(&catalog->confirmed);
    condition_wake(&catalog->written);
    condition_wake(&catalog->root_changed);
    condition_wake(&catalog->changed);
}

void catalog_close(struct catalog *catalog)
{
    if (!catalog)
        return;
    close_databases(catalog);
    free(catalog->ballast.path);
    free(catalog);
}

struct age_mark catalog_read_clock(struct catalog *catalog)
{
    struct age_reading reading = {clock_ms(), clock_synchronised_ms()};

    return (struct age_mark){age_now(&catalog->clock, reading), reading.wall_ms};
}

static void take_reader(struct catalog *catalog, struct txn *txn)
{
    WITH_LOCK(&catalog->lock);

    while (catalog->free_readers == 0)
        condition_wait(&catalog->reader_freed, &catalog->lock, NO_DEADLINE);
    txn->db = catalog->readers[--catalog->free_readers];
    txn->epoch = catalog->epoch;
    custody_brief(catalog, txn);
    txn->age_ms = age_now(&catalog->clock, (struct age_reading){clock_ms()});
}

struct txn catalog_read(struct catalog *catalog)
{
    struct txn txn = {catalog, NULL, catalog->id, catalog->realm};

    take_reader(catalog, &txn);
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

bool catalog_pause(struct catalog *catalog, uint64_t duration_ms)
{
    uint64_t deadline_ms = clock_ms() + duration_ms;
    WITH_LOCK(&catalog->lock);

    while (!catalog->interrupted && clock_ms() < deadline_ms)
        condition_wait(&catalog->ended, &catalog->lock, deadline_ms);
    return !catalog->interrupted;
}

bool catalog_await_work(struct catalog *catalog, uint64_t since, uint64_t due_ms)
{
    WITH_LOCK(&catalog->lock);
    uint64_t wait_ms = due_ms - min_u64(due_ms, catalog_read_clock(catalog).age_ms);
    uint64_t most_ms = age_awaits_credit(&catalog->clock) ? CREDIT_CHECK_MS : INT32_MAX;
    uint64_t deadline_ms = due_ms == UINT64_MAX ? NO_DEADLINE : clock_ms() + min_u64(wait_ms, most_ms);

    while (!catalog->interrupted && catalog->tick <= since && clock_ms() < deadline_ms)
        condition_wait(&catalog->written, &catalog->lock, deadline_ms);
    return !catalog->interrupted;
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
