#include "edgefs/fog/catalog/chronicle.h"

#include <errno.h>
#include <limits.h>

#define SQLITE_ENABLE_SESSION
#include <sqlite3.h>

void milestone_put(struct buffer *out, const struct milestone *milestone)
{
    put_uint(out, milestone->epoch);
    put_id(out, milestone->writer);
    put_uint(out, milestone->number);
    put_uint(out, milestone->tick);
}

struct milestone milestone_get(struct reader *in)
{
    struct milestone milestone = {.epoch = get_uint(in)};

    milestone.writer = get_id(in);
    milestone.number = get_uint_upto(in, INT64_MAX);
    milestone.tick = get_uint_upto(in, INT64_MAX);
    return milestone;
}

bool milestone_is_before(const struct milestone *a, const struct milestone *b)
{
    return a->tick != b->tick ? a->tick < b->tick : a->number < b->number;
}

void chronicle_create(struct db *db)
{
    /* An epoch has the number and tick that came before it. `reach` adds up the sizes of the entries. */
    db_script(db, "CREATE TABLE IF NOT EXISTS epochs (epoch INTEGER PRIMARY KEY, writer, number, tick);"
                  "CREATE TABLE IF NOT EXISTS log (number INTEGER PRIMARY KEY, reach, changes, effects);"
                  "CREATE TABLE IF NOT EXISTS ledger (number, logs, shipped, alone, unanswered);"
                  "INSERT INTO ledger SELECT 0, 0, 0, 0, 0 WHERE NOT EXISTS (SELECT 1 FROM ledger)");
}

struct chronicle_ledger chronicle_load(struct db *db)
{
    struct chronicle_ledger ledger = {0};

    DB_EACH (row, db, "SELECT number, logs, shipped, alone, unanswered FROM ledger") {
        ledger.number = db_take_uint(&row);
        ledger.logs = db_take_int(&row);
        ledger.shipped_tick = db_take_uint(&row);
        ledger.alone_tick = db_take_uint(&row);
        ledger.unanswered = db_take_uint(&row);
    }
    return ledger;
}

void chronicle_save(struct db *db, const struct chronicle_ledger *ledger)
{
    DB_RUN(db, "UPDATE ledger SET number = ?, logs = ?, shipped = ?, alone = ?, unanswered = ?",
           ledger->number, ledger->logs, ledger->shipped_tick, ledger->alone_tick, ledger->unanswered);
}

struct milestone chronicle_milestone(struct db *db)
{
    struct milestone milestone = {0};

    DB_EACH (row, db,
             "SELECT catalog.epoch, writer, ledger.number, catalog.tick"
             " FROM ledger, catalog LEFT JOIN epochs USING (epoch)") {
        milestone.epoch = db_take_uint(&row);
        milestone.writer = db_take_id(&row);
        milestone.number = db_take_uint(&row);
        milestone.tick = db_take_uint(&row);
    }
    return milestone;
}

void chronicle_begin_epoch(struct db *db, struct id writer, uint64_t number)
{
    DB_RUN(db, "UPDATE catalog SET epoch = epoch + 1 + ?", id_draw() & UINT32_MAX); /* F1 in fence.h */
    DB_RUN(db, "INSERT INTO epochs SELECT epoch, ?, ?, tick FROM catalog", writer, number);
}

bool chronicle_end_of(struct db *db, uint64_t epoch, struct milestone *end)
{
    DB_QUERY(rows, db, "SELECT epoch, writer, number, tick FROM epochs WHERE epoch >= ? LIMIT 2", epoch);

    if (!db_next(&rows) || db_take_uint(&rows) != epoch)
        return false;
    *end = (struct milestone){epoch, db_take_id(&rows)};
    if (!db_next(&rows)) {
        *end = chronicle_milestone(db);
        return true;
    }
    db_take_uint(&rows);
    db_take_id(&rows);
    end->number = db_take_uint(&rows);
    end->tick = db_take_uint(&rows);
    return true;
}

bool chronicle_reaches(struct db *db, const struct milestone *from)
{
    struct chronicle_ledger ledger = chronicle_load(db);
    struct milestone end;

    return ledger.logs && chronicle_end_of(db, from->epoch, &end) && !milestone_is_before(&end, from) &&
           (from->number == ledger.number ||
            DB_INT(db, "SELECT 1 FROM log WHERE number = ?", from->number + 1));
}

void chronicle_append(struct db *db, const struct chronicle_entry *entry)
{
    DB_RUN(db,
           "INSERT INTO log VALUES (?1, length(?2) + length(?3) +"
           " coalesce((SELECT reach FROM log WHERE number = ?1 - 1), 0), ?2, ?3)",
           entry->number, entry->changes, entry->effects);
}

void chronicle_trim(struct db *db, uint64_t settled)
{
    DB_RUN(db,
           "DELETE FROM log WHERE number < max(?1 + 1, (SELECT number FROM log WHERE reach >"
           " (SELECT reach FROM log ORDER BY number DESC LIMIT 1) - ?2 ORDER BY number LIMIT 1))",
           settled, LOG_MAX_BYTES);
}

void chronicle_add_entries(struct db *db, uint64_t number, size_t enough_bytes, struct buffer *out)
{
    DB_EACH (rows, db, "SELECT number, changes, effects FROM log WHERE number > ? ORDER BY number", number) {
        put_uint(out, db_take_uint(&rows));
        put_bytes(out, db_take_bytes(&rows));
        put_bytes(out, db_take_bytes(&rows));
        if (out->size >= enough_bytes)
            break;
    }
}

static int give_up(void *context, int conflict, sqlite3_changeset_iter *change)
{
    (void)conflict;
    (void)change;
    *(bool *)context = true;
    return SQLITE_CHANGESET_ABORT;
}

int chronicle_follow(struct db *db, struct bytes entries)
{
    struct chronicle_ledger ledger = {chronicle_load(db).number, .logs = true};
    struct reader in = {entries};

    while (reader_more(&in) && db_status(db) == 0) {
        struct chronicle_entry entry = {.number = get_uint(&in)};
        bool clashes = false;

        entry.changes = get_bytes(&in);
        entry.effects = get_bytes(&in);
        if (in.failed || entry.number != ++ledger.number || entry.changes.size > INT_MAX)
            return -ESTALE;
        int result =
            sqlite3changeset_apply_v2(db_handle(db), (int)entry.changes.size, (void *)entry.changes.data,
                                      NULL, give_up, &clashes, NULL, NULL, SQLITE_CHANGESETAPPLY_NOSAVEPOINT);
        if (clashes)
            return -ESTALE;
        db_check(db, result);
        chronicle_append(db, &entry);
    }
    chronicle_save(db, &ledger);
    return db_status(db);
}

struct recorder {
    struct db *db;
    sqlite3_session *session;
};

struct recorder *recorder_start(struct db *db)
{
    struct recorder *recorder = NEW(struct recorder);

    recorder->db = db;
    if (db_check(db, sqlite3session_create(db_handle(db), "main", &recorder->session)))
        db_check(db, sqlite3session_attach(recorder->session, NULL));
    return recorder;
}

void recorder_finish(struct recorder *recorder, struct buffer *changes)
{
    void *data = NULL;
    int size = 0;

    if (db_status(recorder->db) == 0 &&
        db_check(recorder->db, sqlite3session_patchset(recorder->session, &size, &data)))
        buffer_add(changes, bytes_at(data, (size_t)size));
    sqlite3_free(data);
    if (recorder->session)
        sqlite3session_delete(recorder->session);
    free(recorder);
}
