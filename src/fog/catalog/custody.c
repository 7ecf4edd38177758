/* A catalog's changes of role, and the transactions by which a copy follows its owner. */
#include <errno.h>
#include <sqlite3.h>

#include "edgefs/base/log.h"
#include "edgefs/fog/catalog/catalog_parts.h"
#include "edgefs/fog/catalog/schema.h"
#include "edgefs/net/ask.h"
#include "edgefs/net/node.h"

/* Runs a transaction that is no write of the owner's. It has the writer, and lets go of the lock. */
static int transact(struct catalog *catalog, int (*work)(struct db *db, void *context), void *context,
                    struct error *error)
{
    struct db *db = catalog->writer;
    WITHOUT_LOCK(&catalog->lock);

    db_begin(db);
    int result = work(db, context);

    if (result == -ESTALE) {
        db_rollback(db);
        return error_set(error, result, "the log does not fit this copy of the catalog");
    }
    result = db_commit(db);
    if (result == -ENOSPC)
        ballast_drop(&catalog->ballast);
    return result < 0 ? error_set(error, result, "cannot write the catalog: %s", db_message(db)) : 0;
}

static int name_catalog(struct db *db, void *context)
{
    const struct catalog *catalog = context;

    DB_RUN(db, "UPDATE catalog SET id = ?, is_root = ?", catalog->id, catalog->realm == ROOT_REALM);
    return 0;
}

int catalog_open_empty(const char *path, uint64_t realm, struct id cluster, struct catalog **opened,
                       struct error *error)
{
    struct catalog *catalog;

    TRY(catalog_open_copy(path, false, &catalog, error));
    mutex_lock(&catalog->lock);
    catalog->realm = realm;
    catalog->id = realm == ROOT_REALM ? cluster : schema_id_of(realm);
    int result = transact(catalog, name_catalog, catalog, error);

    mutex_unlock(&catalog->lock);
    if (result < 0)
        catalog_close(catalog);
    else
        *opened = catalog;
    return result;
}

struct accession {
    struct id fog;
    uint64_t term;
};

static int accede(struct db *db, void *context)
{
    const struct accession *accession = context;
    struct chronicle_ledger ledger = chronicle_load(db);
    struct recorder *recorder = recorder_start(db);
    AUTO_BUFFER changes = {0};

    chronicle_begin_epoch(db, accession->fog, ledger.number);
    /* No tick of the last owner's is used again, and no feed goes on from one. */
    DB_RUN(db, "UPDATE catalog SET tick = ?1, trimmed = ?1 WHERE tick < ?1",
           term_first_tick(accession->term));
    recorder_finish(recorder, &changes);
    if (ledger.logs)
        chronicle_append(db, &(struct chronicle_entry){++ledger.number, buffer_bytes(&changes)});
    ledger.unanswered = 0;
    chronicle_save(db, &ledger);
    return 0;
}

int catalog_reign(struct catalog *catalog, struct id fog, uint64_t term, struct error *error)
{
    struct accession accession = {fog, term};
    WITH_LOCK(&catalog->lock);

    catalog_take_writer(catalog);
    catalog->answered = catalog->ledger.number;
    int result = transact(catalog, accede, &accession, error);

    if (result == -ENOSPC)
        result = transact(catalog, accede, &accession, error);
    if (result == 0) {
        db_script(catalog->writer, "PRAGMA cache_size = -16384");
        ballast_keep(&catalog->ballast);
        catalog_reload(catalog);
        catalog->owned = true;
        catalog->sealed = false;
        catalog->company = (struct company){0};
        catalog->confirmed_to = catalog->unconfirmed_ms = 0;
        custody_review(catalog);
    }
    catalog_release_writer(catalog);
    return result;
}

static int save_ledger(struct db *db, void *ledger)
{
    chronicle_save(db, ledger);
    return 0;
}

void catalog_resign(struct catalog *catalog)
{
    struct error error;
    WITH_LOCK(&catalog->lock);

    if (!catalog->owned)
        return;
    catalog->owned = false;
    condition_wake(&catalog->confirmed);
    catalog_take_writer(catalog);
    struct chronicle_ledger ledger = catalog->ledger;

    ledger.unanswered = catalog->answered + 1;
    if (ledger.unanswered <= ledger.number && transact(catalog, save_ledger, &ledger, &error) < 0)
        log_warning("writes that were refused may yet be replayed: %s", error.text);
    catalog_release_writer(catalog);
}

void catalog_resume(struct catalog *catalog)
{
    WITH_LOCK(&catalog->lock);

    catalog->interrupted = false;
}

uint64_t catalog_seal(struct catalog *catalog, bool sealed)
{
    WITH_LOCK(&catalog->lock);

    catalog_take_writer(catalog);
    catalog->sealed = sealed;
    catalog_release_writer(catalog);
    return catalog->ledger.number;
}

static int switch_log(struct db *db, void *ledger)
{
    DB_RUN(db, "DELETE FROM log WHERE number > 0");
    return save_ledger(db, ledger);
}

int catalog_keep_log(struct catalog *catalog, bool logs, struct error *error)
{
    WITH_LOCK(&catalog->lock);

    if (catalog->ledger.logs == logs)
        return 0;
    catalog_take_writer(catalog);
    struct chronicle_ledger ledger = {catalog->ledger.number + 1, logs}; /* H2 */
    int result = catalog->owned ? transact(catalog, switch_log, &ledger, error) : 0;

    if (result == 0 && catalog->owned) {
        catalog->answered = catalog->confirmed_to = ledger.number;
        catalog->unconfirmed_ms = 0;
        catalog->ledger = ledger;
    }
    catalog_release_writer(catalog);
    return result;
}

int catalog_milestone(struct catalog *catalog, struct milestone *milestone, struct error *error)
{
    WITH_SNAPSHOT(txn, catalog);

    *milestone = chronicle_milestone(txn.db);
    return txn_status(&txn, error);
}

int catalog_export(struct catalog *catalog, const char *path, struct error *error)
{
    WITH_SNAPSHOT(txn, catalog);

    db_rollback(txn.db); /* it brings a transaction of its own */
    DB_RUN(txn.db, "VACUUM INTO ?", path);
    return db_status(txn.db) < 0 ? error_set(error, db_status(txn.db), "cannot copy the catalog to %s: %s",
                                             path, db_message(txn.db))
                                 : 0;
}

struct delivery {
    struct bytes entries;
    uint64_t settled;
};

static int follow(struct db *db, void *context)
{
    const struct delivery *delivery = context;

    TRY(chronicle_follow(db, delivery->entries));
    chronicle_trim(db, delivery->settled);
    return 0;
}

int catalog_follow(struct catalog *catalog, struct bytes entries, uint64_t settled, struct error *error)
{
    WITH_LOCK(&catalog->lock);

    catalog_take_writer(catalog);
    int result = transact(catalog, follow, &(struct delivery){entries, settled}, error);

    if (result == 0)
        catalog_reload(catalog);
    catalog_release_writer(catalog);
    return result;
}

/* SQLite's backup is one transaction, so readers go on, and a crash leaves the old content. */
static int copy_into(struct catalog *catalog, const char *path, struct error *error)
{
    struct db *db = catalog->writer;
    struct db *source;
    WITHOUT_LOCK(&catalog->lock);

    TRY(db_open(path, DB_READER, &source, error));
    bool is_same = DB_INT(source, "SELECT id = ? FROM catalog", catalog->id);
    sqlite3_backup *backup =
        is_same ? sqlite3_backup_init(db_handle(db), "main", db_handle(source), "main") : NULL;

    db_check(db, backup ? sqlite3_backup_step(backup, -1) : SQLITE_ERROR);
    db_check(db, sqlite3_backup_finish(backup));
    db_close(source);
    int result = db_status(db);

    db_rollback(db);
    if (!is_same)
        return error_set(error, -ESTALE, "%s is no copy of this catalog", path);
    return result < 0 ? error_set(error, result, "cannot write the catalog: %s", db_message(db)) : 0;
}

int catalog_import(struct catalog *catalog, const char *path, struct error *error)
{
    WITH_LOCK(&catalog->lock);

    catalog_take_writer(catalog);
    int result = copy_into(catalog, path, error);

    if (result == 0)
        catalog_reload(catalog);
    catalog_release_writer(catalog);
    return result;
}
