#include "edgefs/base/db.h"

#include <assert.h>
#include <errno.h>
#include <sqlite3.h>
#include <string.h>
#include <uthash.h>

#include "edgefs/base/db_vfs.h"

#define BUSY_PATIENCE_MS 5000

struct db_statement {
    const char *sql;
    sqlite3_stmt *prepared;
    bool in_use;
    struct db_statement *spare; /* the same SQL, for a query that is nested in itself */
    UT_hash_handle hh;
};

struct db {
    sqlite3 *handle;
    enum db_access access;
    struct db_statement *statements;
    int failure;
    struct error error;

    const char *watched_table;
    void (*changed)(void *context, int64_t rowid);
    void *context;
};

static int errno_of(sqlite3 *handle, int result)
{
    int system = sqlite3_system_errno(handle);

    switch (result & 0xff) {
    case SQLITE_FULL:
        return -ENOSPC;
    case SQLITE_CORRUPT:
    case SQLITE_NOTADB:
        return -EUCLEAN;
    case SQLITE_IOERR:
    case SQLITE_CANTOPEN:
        return system == ENOSPC || system == EDQUOT ? -ENOSPC : -EIO;
    default:
        return -EIO;
    }
}

bool db_check(struct db *db, int result)
{
    if (result == SQLITE_OK || result == SQLITE_ROW || result == SQLITE_DONE)
        return true;
    if (!db->failure)
        db->failure = error_set(&db->error, errno_of(db->handle, result), "%s",
                                sqlite3_errcode(db->handle) == result ? sqlite3_errmsg(db->handle)
                                                                      : sqlite3_errstr(result));
    return false;
}

int db_open(const char *path, enum db_access access, struct db **opened, struct error *error)
{
    struct db *db = NEW(struct db);
    int flags = access == DB_READER ? SQLITE_OPEN_READONLY : SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE;

    db->access = access;
    if (db_check(db, sqlite3_open_v2(access == DB_SCRATCH ? "" : path, &db->handle,
                                     flags | SQLITE_OPEN_NOMUTEX, db_vfs())))
        db_check(db, sqlite3_busy_timeout(db->handle, BUSY_PATIENCE_MS));
    if (access == DB_OWNER) /* then SQLite needs no shared-memory file, and takes no locks */
        db_script(db, "PRAGMA locking_mode = EXCLUSIVE");
    if (access == DB_FINE_WRITER)
        db_script(db, "PRAGMA page_size = 1024");
    if (access != DB_READER && access != DB_SCRATCH)
        db_script(
            db,
            "PRAGMA synchronous = FULL; PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = WAL;"
            "PRAGMA journal_size_limit = 4194304; PRAGMA secure_delete = OFF; PRAGMA temp_store = MEMORY");
    int result = db->failure;
    if (result < 0) {
        error_set(error, result, "cannot open %s: %s", path, db_message(db));
        db_close(db);
        return result;
    }
    *opened = db;
    return 0;
}

void db_close(struct db *db)
{
    if (!db)
        return;
    struct db_statement *first = db->statements;

    HASH_CLEAR(hh, db->statements);
    while (first) {
        struct db_statement *statement = first;
        first = first->hh.next;
        while (statement) {
            struct db_statement *spare = statement->spare;
            sqlite3_finalize(statement->prepared);
            free(statement);
            statement = spare;
        }
    }
    sqlite3_close(db->handle);
    free(db);
}

void db_script(struct db *db, const char *sql)
{
    if (!db->failure)
        db_check(db, sqlite3_exec(db->handle, sql, NULL, NULL, NULL));
}

int db_status(const struct db *db)
{
    return db->failure;
}

const char *db_message(const struct db *db)
{
    return db->error.text;
}

void db_begin(struct db *db)
{
    /* SQLite waits for the write lock only as a transaction starts. After a read, it fails at once. */
    if (db->access == DB_WRITER || db->access == DB_FINE_WRITER)
        DB_RUN(db, "BEGIN IMMEDIATE");
    else
        DB_RUN(db, "BEGIN");
}

int db_commit(struct db *db)
{
    DB_RUN(db, "COMMIT");
    int result = db->failure;

    if (result < 0)
        db_rollback(db);
    return result;
}

void db_rollback(struct db *db)
{
    db->failure = 0;
    if (!sqlite3_get_autocommit(db->handle))
        DB_RUN(db, "ROLLBACK");
}

uint64_t db_changes(struct db *db)
{
    return db->failure ? 0 : (uint64_t)sqlite3_changes(db->handle);
}

int64_t db_last_rowid(struct db *db)
{
    return sqlite3_last_insert_rowid(db->handle);
}

uint64_t db_cache_bytes(struct db *db)
{
    int used = 0;
    int peak = 0;

    db_check(db, sqlite3_db_status(db->handle, SQLITE_DBSTATUS_CACHE_USED, &used, &peak, 0));
    return (uint64_t)used;
}

uint64_t db_used_bytes(struct db *db)
{
    int64_t pages = DB_INT(db, "PRAGMA page_count") - DB_INT(db, "PRAGMA freelist_count");

    return (uint64_t)(pages * DB_INT(db, "PRAGMA page_size"));
}

static void on_update(void *context, int action, const char *schema, const char *table, sqlite3_int64 rowid)
{
    const struct db *db = context;

    (void)action, (void)schema;
    if (strcmp(table, db->watched_table) == 0)
        db->changed(db->context, rowid);
}

void db_watch(struct db *db, const char *table, void (*changed)(void *context, int64_t rowid), void *context)
{
    db->watched_table = table;
    db->changed = changed;
    db->context = context;
    sqlite3_update_hook(db->handle, on_update, db);
}

struct sqlite3 *db_handle(struct db *db)
{
    return db->handle;
}

/* An unused statement for this SQL; NULL on failure. */
static struct db_statement *find_statement(struct db *db, const char *sql)
{
    struct db_statement *first;
    sqlite3_stmt *prepared;

    HASH_FIND_PTR(db->statements, &sql, first);
    for (struct db_statement *kept = first; kept; kept = kept->spare)
        if (!kept->in_use)
            return kept;
    if (!db_check(db, sqlite3_prepare_v3(db->handle, sql, -1, SQLITE_PREPARE_PERSISTENT, &prepared, NULL)))
        return NULL;

    struct db_statement *made = NEW(struct db_statement);
    *made = (struct db_statement){.sql = sql, .prepared = prepared};
    if (first) {
        made->spare = first->spare;
        first->spare = made;
    } else {
        HASH_ADD_PTR(db->statements, sql, made);
    }
    return made;
}

static int bind(sqlite3_stmt *prepared, int place, const struct db_value *value, bool copy)
{
    /* NOLINTNEXTLINE(performance-no-int-to-ptr): SQLite's own constant */
    const sqlite3_destructor_type transient = SQLITE_TRANSIENT;
    sqlite3_destructor_type keeping = copy ? transient : SQLITE_STATIC;
    uint8_t packed[ID_BYTES];

    switch (value->type) {
    case DB_REAL:
        return sqlite3_bind_double(prepared, place, value->real);
    case DB_BLOB: /* a NULL pointer would bind NULL, not an empty blob */
        return sqlite3_bind_blob64(prepared, place, value->blob.size ? (const void *)value->blob.data : "",
                                   value->blob.size, keeping);
    case DB_TEXT:
        return sqlite3_bind_text(prepared, place, (const char *)value->blob.data, -1, keeping);
    case DB_ID:
        id_pack(value->id, packed);
        return sqlite3_bind_blob(prepared, place, packed, ID_BYTES, transient);
    default:
        return sqlite3_bind_int64(prepared, place, value->integer);
    }
}

static struct db_rows start(struct db *db, const char *sql, const struct db_value *values, bool copy)
{
    struct db_rows rows = {.db = db, .statement = db->failure ? NULL : find_statement(db, sql)};
    int count = 0;

    if (!rows.statement)
        return rows;
    rows.statement->in_use = true;
    for (; values[count].type != DB_END; count++)
        db_check(db, bind(rows.statement->prepared, count + 1, &values[count], copy));
    assert(count == sqlite3_bind_parameter_count(rows.statement->prepared));
    return rows;
}

struct db_rows db_query(struct db *db, const char *sql, const struct db_value *values)
{
    return start(db, sql, values, true);
}

bool db_next(struct db_rows *rows)
{
    if (!rows->statement || rows->db->failure)
        return false;
    int result = sqlite3_step(rows->statement->prepared);

    rows->column = 0;
    if (db_check(rows->db, result) && result == SQLITE_ROW)
        return true;
    db_finish(rows);
    return false;
}

void db_finish(struct db_rows *rows)
{
    if (!rows->statement)
        return;
    db_check(rows->db, sqlite3_reset(rows->statement->prepared));
    rows->statement->in_use = false;
    rows->statement = NULL;
}

int64_t db_int(struct db *db, const char *sql, const struct db_value *values)
{
    AUTO(db_finish) struct db_rows rows = start(db, sql, values, false);

    return db_next(&rows) ? db_take_int(&rows) : 0;
}

void db_run(struct db *db, const char *sql, const struct db_value *values)
{
    AUTO(db_finish) struct db_rows rows = start(db, sql, values, false);

    while (db_next(&rows))
        continue;
}

int64_t db_take_int(struct db_rows *rows)
{
    return sqlite3_column_int64(rows->statement->prepared, rows->column++);
}

uint64_t db_take_uint(struct db_rows *rows)
{
    return (uint64_t)db_take_int(rows);
}

uint32_t db_take_uint32(struct db_rows *rows)
{
    return (uint32_t)db_take_int(rows);
}

double db_take_real(struct db_rows *rows)
{
    return sqlite3_column_double(rows->statement->prepared, rows->column++);
}

struct bytes db_take_bytes(struct db_rows *rows)
{
    const void *data = sqlite3_column_blob(rows->statement->prepared, rows->column);

    return bytes_at(data, (size_t)sqlite3_column_bytes(rows->statement->prepared, rows->column++));
}

struct id db_take_id(struct db_rows *rows)
{
    struct bytes packed = db_take_bytes(rows);

    return packed.size == ID_BYTES ? id_unpack(packed.data) : NO_ID;
}

struct db_value db_value_int(int64_t value)
{
    return (struct db_value){.type = DB_INTEGER, .integer = value};
}

struct db_value db_value_uint(uint64_t value)
{
    return db_value_int((int64_t)value);
}

struct db_value db_value_real(double value)
{
    return (struct db_value){.type = DB_REAL, .real = value};
}

struct db_value db_value_blob(struct bytes value)
{
    return (struct db_value){.type = DB_BLOB, .blob = value};
}

struct db_value db_value_text(const char *value)
{
    return (struct db_value){.type = DB_TEXT, .blob = bytes_of(value)};
}

struct db_value db_value_id(struct id value)
{
    return (struct db_value){.type = DB_ID, .id = value};
}
