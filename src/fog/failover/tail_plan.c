/* Works out which records stand for a tail. */
#include "edgefs/base/log.h"
#include "edgefs/fog/catalog/effects.h"
#include "edgefs/fog/failover/replay.h"

static int add_steps(struct tail *tail, struct bytes effects)
{
    struct reader in = {effects};
    struct record record;

    for (struct bytes from = in.rest; reader_more(&in) && record_get(&in, &record); from = in.rest)
        DB_RUN(tail->steps, "INSERT INTO steps VALUES (?, ?, iif(?, ?, NULL), ?)", record.seq, record.node.id,
               record.kind == RECORD_TRUNCATE, record.offset, bytes_slice(from, 0, from.size - in.rest.size));
    return reader_finish(&in);
}

/* Writes that were refused are left out, unless they may have overwritten some that were not. */
static int plan_from_log(struct tail *tail, struct txn *txn, const struct chronicle_ledger *ledger)
{
    if (ledger->unanswered && !DB_INT(txn->db,
                                      "SELECT 1 FROM log WHERE number > ? AND number < ?"
                                      " AND length(effects) > 0",
                                      tail->fork.number, ledger->unanswered))
        return 0;
    DB_EACH (rows, txn->db, "SELECT effects FROM log WHERE number > ? ORDER BY number", tail->fork.number)
        TRY(add_steps(tail, db_take_bytes(&rows)));
    return 0;
}

/* The log does not reach back, so all that has changed is written anew. Deletions and renames are lost. */
static int plan_from_state(struct tail *tail, struct txn *txn)
{
    AUTO(effects_free) struct effects effects = effects_begin(0);
    AUTO_OBJECT object = {0};
    int result = 0;

    log_warning("the log does not reach back to the takeover, so files are replayed whole");
    txn->effects = &effects;
    txn->epoch =
        (txn->epoch + (txn->tick << 32) + (tail->fork.tick << 16)) & INT64_MAX; /* a run of its own */
    DB_EACH (rows, txn->db, "SELECT key FROM nodes WHERE tick > ? AND nlink > 0 ORDER BY key",
             tail->fork.tick) {
        if (result < 0 || !object_load(txn, db_take_int(&rows), &object) || node_state_portal(&object.state))
            continue;
        effects_note_whole(txn, &object, tail->fork.tick);
        result = add_steps(tail, buffer_bytes(&effects.records));
        effects.records.size = 0;
    }
    txn->effects = NULL;
    return result;
}

int tail_plan(struct tail *tail, struct error *error)
{
    WITH_SNAPSHOT(txn, tail->station->catalog);
    struct chronicle_ledger ledger = chronicle_load(txn.db);
    bool reaches = ledger.logs && DB_INT(txn.db, "SELECT 1 FROM log WHERE number = ?", tail->fork.number + 1);

    db_script(tail->steps, "CREATE TABLE steps (seq INTEGER PRIMARY KEY, node, cut, record);"
                           "CREATE INDEX cuts ON steps (node, cut, seq) WHERE cut IS NOT NULL");
    db_begin(tail->steps);
    int result = reaches ? plan_from_log(tail, &txn, &ledger) : plan_from_state(tail, &txn);

    TRY(txn_status(&txn, error));
    if (result < 0)
        return error_set(error, result, "its log is damaged");
    result = db_commit(tail->steps);
    return result < 0 ? error_set(error, result, "cannot plan the replay: %s", db_message(tail->steps)) : 0;
}
