/* C1 of catalog.h: whoever finds the writer free commits for all who are waiting. */
#include <errno.h>
#include <utlist.h>

#include "edgefs/base/log.h"
#include "edgefs/fog/catalog/catalog_parts.h"
#include "edgefs/fog/catalog/changes.h"
#include "edgefs/fog/catalog/effects.h"

struct job {
    void (*work)(struct txn *txn, void *context);
    void *context;
    struct error *error;
    int result;
    uint64_t number; /* of the log's last entry, once it is done */
    bool done;
    struct job *prev, *next;
};

/* What a transaction takes along from under the lock. */
struct turn {
    uint64_t wall_ms;
    struct chronicle_ledger ledger;
    uint64_t settled;
};

static void log_commit(struct txn *txn, struct recorder *recorder, struct turn *turn)
{
    AUTO_BUFFER changes = {0};

    recorder_finish(recorder, &changes);
    if (changes.size == 0)
        return;
    chronicle_append(txn->db, &(struct chronicle_entry){++turn->ledger.number, buffer_bytes(&changes),
                                                        buffer_bytes(&txn->effects->records)});
    chronicle_trim(txn->db, turn->settled);
    chronicle_save(txn->db, &turn->ledger);
}

static int run_jobs(struct txn *txn, const struct job *jobs, struct turn *turn)
{
    AUTO(effects_free) struct effects effects = effects_begin(turn->ledger.number + 1);
    uint64_t first_tick = txn->tick;

    txn->cramped = ballast_make_room(&txn->catalog->ballast, txn->db);
    db_begin(txn->db);
    struct recorder *recorder = turn->ledger.logs ? recorder_start(txn->db) : NULL;

    txn->effects = recorder ? &effects : NULL;
    for (const struct job *job = jobs; job; job = job->next) {
        job->work(txn, job->context);
        effects_from_record(txn, NULL);
    }
    if (txn->tick != first_tick) {
        DB_RUN(txn->db, "UPDATE catalog SET tick = ?, age = ?, wall = ?", txn->tick, txn->age_ms,
               turn->wall_ms);
        changes_trim(txn);
    }
    if (recorder)
        log_commit(txn, recorder, turn);
    txn->effects = NULL;
    if (txn->tick != first_tick)
        ballast_shrink(&txn->catalog->ballast, txn->db);
    int result = db_commit(txn->db);

    if (result == -ENOSPC) {
        ballast_drop(&txn->catalog->ballast);
        ballast_keep(&txn->catalog->ballast);
    }
    return result;
}

/* Writes for all who are waiting. */
static void lead(struct catalog *catalog)
{
    struct job *jobs = catalog->waiting;
    struct txn txn = {catalog,        catalog->writer, catalog->id,    catalog->realm,
                      catalog->epoch, catalog->tick,   catalog->streak};
    struct age_mark now = catalog_read_clock(catalog);
    struct age_clock clock = catalog->clock;
    struct turn turn = {now.wall_ms, catalog->ledger, catalog->company.settled};
    int result;

    custody_brief(catalog, &txn);
    if (txn.alone && txn.spared_through == INT64_MAX)
        txn.spared_through = txn.tick;
    turn.ledger.shipped_tick = txn.spared_after;
    turn.ledger.alone_tick = txn.alone ? txn.spared_through : 0;
    txn.age_ms = now.age_ms;
    age_forgo_credit(&catalog->clock);
    catalog->waiting = NULL;
    catalog->writing = true;
    {
        WITHOUT_LOCK(&catalog->lock);
        result = run_jobs(&txn, jobs, &turn);
    }
    catalog->writing = false;
    if (txn.tick == catalog->tick) /* nothing has used the clock, so its credit may still come */
        catalog->clock = clock;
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
        catalog->ledger = turn.ledger;
        custody_review(catalog);
    }
    for (struct job *job = jobs; job; job = job->next) {
        job->done = true;
        job->number = turn.ledger.number;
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
        if (catalog->writing) {
            condition_wait(&catalog->written, &catalog->lock, NO_DEADLINE);
        } else if (custody_admit(catalog, error) < 0) {
            DL_DELETE(catalog->waiting, &job);
            return -EHOSTUNREACH;
        } else {
            lead(catalog);
        }
    }
    return job.result < 0 ? job.result : custody_await(catalog, job.number, error);
}

void catalog_take_writer(struct catalog *catalog)
{
    while (catalog->writing)
        condition_wait(&catalog->written, &catalog->lock, NO_DEADLINE);
    catalog->writing = true;
}

void catalog_release_writer(struct catalog *catalog)
{
    catalog->writing = false;
    condition_wake(&catalog->written);
}
