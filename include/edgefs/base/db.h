/*
 * SQLite, with prepared statements kept and one place to check for failure.
 *
 * The first failure sticks: from then on statements do nothing and queries find nothing, until
 * db_rollback(). So code that works on the database reads straight through, and its caller checks
 * db_status() or db_commit() before it acts on the result.
 *
 * SQL must be a string literal, since statements are kept by its address. Users' text goes in arguments
 * only: integers, doubles, `struct bytes` (a blob), `struct id` and C strings, bound to ?1, ?2 and so on.
 * They are copied for a query, and borrowed for DB_RUN. One thread uses a connection at a time.
 */
#pragma once

#include "edgefs/base/bytes.h"
#include "edgefs/base/error.h"
#include "edgefs/base/id.h"

struct db;
struct sqlite3;

enum db_access {
    DB_WRITER,      /* makes the file; every commit is fsynced. At most one for each file */
    DB_FINE_WRITER, /* the same with small pages, for commits that change a little of many tables */
    DB_OWNER,       /* a writer, for a file that has no readers */
    DB_READER,
    DB_SCRATCH, /* a private temporary database; the path is ignored */
};

/* -EUCLEAN if the file is not a database, or is damaged. */
MUST_CHECK int db_open(const char *path, enum db_access access, struct db **db, struct error *error);
void db_close(struct db *db);

/* Runs statements that have no arguments and are not worth keeping: a schema, pragmas. */
void db_script(struct db *db, const char *sql);

/* 0, or the failure that stuck: -ENOSPC, -EUCLEAN (damage) or -EIO. */
MUST_CHECK int db_status(const struct db *db);
const char *db_message(const struct db *db);

void db_begin(struct db *db);

/* On failure the transaction is rolled back; db_message() still says why. */
MUST_CHECK int db_commit(struct db *db);

/* Ends the transaction, if there is one, and clears the failure. */
void db_rollback(struct db *db);

/* Rows changed by the last DB_RUN, and the rowid that it last inserted. */
uint64_t db_changes(struct db *db);
int64_t db_last_rowid(struct db *db);

/* The memory that its page cache takes, and the part of its file that is in use. */
uint64_t db_cache_bytes(struct db *db);
uint64_t db_used_bytes(struct db *db);

/* Tells of each row of `table` that changes, unless a REPLACE or a DELETE with no WHERE removes it. */
void db_watch(struct db *db, const char *table, void (*changed)(void *context, int64_t rowid), void *context);

/* For SQLite calls that have no wrapper here. */
struct sqlite3 *db_handle(struct db *db);

/* Takes the result of such a call. Returns whether it succeeded; if not, the failure sticks. */
bool db_check(struct db *db, int result);

struct db_rows {
    struct db *db;
    struct db_statement *statement;
    int column;
};

/* Runs a statement. */
#define DB_RUN(db, ...) db_run(db, DB_SQL_AND_VALUES(__VA_ARGS__))

/* The first column of the first row; 0 if there is no row, or it is NULL. */
#define DB_INT(db, ...) db_int(db, DB_SQL_AND_VALUES(__VA_ARGS__))

/* Declares `rows` for db_next(). The query ends with the scope; it may be nested in itself. */
#define DB_QUERY(rows, db, ...)                                                                              \
    AUTO(db_finish) struct db_rows rows = db_query(db, DB_SQL_AND_VALUES(__VA_ARGS__))

/* A loop over a query's rows. */
#define DB_EACH(rows, db, ...) for (DB_QUERY(rows, db, __VA_ARGS__); db_next(&(rows));)

bool db_next(struct db_rows *rows);
void db_finish(struct db_rows *rows);

/*
 * Each takes the row's next column, so use one to a statement: C leaves the order of arguments and of
 * initialisers open. Bytes are valid until the next row.
 */
int64_t db_take_int(struct db_rows *rows);
uint64_t db_take_uint(struct db_rows *rows);
uint32_t db_take_uint32(struct db_rows *rows);
double db_take_real(struct db_rows *rows);
struct bytes db_take_bytes(struct db_rows *rows);
struct id db_take_id(struct db_rows *rows);

/* The rest serves the macros above. */

struct db_value {
    enum {
        DB_END,
        DB_INTEGER,
        DB_REAL,
        DB_BLOB,
        DB_TEXT,
        DB_ID,
    } type;
    union {
        int64_t integer;
        double real;
        struct bytes blob;
        struct id id;
    };
};

void db_run(struct db *db, const char *sql, const struct db_value *values);
int64_t db_int(struct db *db, const char *sql, const struct db_value *values);
struct db_rows db_query(struct db *db, const char *sql, const struct db_value *values);

struct db_value db_value_int(int64_t value);
struct db_value db_value_uint(uint64_t value); /* keeps all 64 bits; SQL sees the top one as the sign */
struct db_value db_value_real(double value);
struct db_value db_value_blob(struct bytes value);
struct db_value db_value_text(const char *value);
struct db_value db_value_id(struct id value);

// clang-format off
#define DB_VALUE(x) _Generic((x), struct bytes: db_value_blob, struct id: db_value_id, double: db_value_real, \
    char *: db_value_text, const char *: db_value_text, uint64_t: db_value_uint, default: db_value_int)(x),
#define DB_0()
#define DB_1(x) DB_VALUE(x)
#define DB_2(x, ...) DB_VALUE(x) DB_1(__VA_ARGS__)
#define DB_3(x, ...) DB_VALUE(x) DB_2(__VA_ARGS__)
#define DB_4(x, ...) DB_VALUE(x) DB_3(__VA_ARGS__)
#define DB_5(x, ...) DB_VALUE(x) DB_4(__VA_ARGS__)
#define DB_6(x, ...) DB_VALUE(x) DB_5(__VA_ARGS__)
#define DB_7(x, ...) DB_VALUE(x) DB_6(__VA_ARGS__)
#define DB_8(x, ...) DB_VALUE(x) DB_7(__VA_ARGS__)
#define DB_9(x, ...) DB_VALUE(x) DB_8(__VA_ARGS__)
#define DB_10(x, ...) DB_VALUE(x) DB_9(__VA_ARGS__)
#define DB_11(x, ...) DB_VALUE(x) DB_10(__VA_ARGS__)
#define DB_12(x, ...) DB_VALUE(x) DB_11(__VA_ARGS__)
#define DB_13(x, ...) DB_VALUE(x) DB_12(__VA_ARGS__)
#define DB_14(x, ...) DB_VALUE(x) DB_13(__VA_ARGS__)
#define DB_15(x, ...) DB_VALUE(x) DB_14(__VA_ARGS__)
#define DB_16(x, ...) DB_VALUE(x) DB_15(__VA_ARGS__)
#define DB_17(x, ...) DB_VALUE(x) DB_16(__VA_ARGS__)
#define DB_18(x, ...) DB_VALUE(x) DB_17(__VA_ARGS__)
#define DB_19(x, ...) DB_VALUE(x) DB_18(__VA_ARGS__)
#define DB_20(x, ...) DB_VALUE(x) DB_19(__VA_ARGS__)
#define DB_21(x, ...) DB_VALUE(x) DB_20(__VA_ARGS__)
#define DB_22(x, ...) DB_VALUE(x) DB_21(__VA_ARGS__)
#define DB_23(x, ...) DB_VALUE(x) DB_22(__VA_ARGS__)
#define DB_24(x, ...) DB_VALUE(x) DB_23(__VA_ARGS__)
#define DB_25(x, ...) DB_VALUE(x) DB_24(__VA_ARGS__)
#define DB_26(x, ...) DB_VALUE(x) DB_25(__VA_ARGS__)
#define DB_27(x, ...) DB_VALUE(x) DB_26(__VA_ARGS__)
#define DB_28(x, ...) DB_VALUE(x) DB_27(__VA_ARGS__)
#define DB_29(x, ...) DB_VALUE(x) DB_28(__VA_ARGS__)
#define DB_30(x, ...) DB_VALUE(x) DB_29(__VA_ARGS__)
#define DB_31(x, ...) DB_VALUE(x) DB_30(__VA_ARGS__)
#define DB_32(x, ...) DB_VALUE(x) DB_31(__VA_ARGS__)
#define DB_PICK(sql, a, b, c, d, e, f, g, h, i, j, k, l, m, n, o, p, q, r, s, t, u, v, w, x, y, z, A, B, C, D, \
    E, F, pick, ...) pick
#define DB_SQL_AND_VALUES(sql, ...) "" sql, (const struct db_value[]){DB_PICK(sql, ##__VA_ARGS__, DB_32, DB_31, \
    DB_30, DB_29, DB_28, DB_27, DB_26, DB_25, DB_24, DB_23, \
    DB_22, DB_21, DB_20, DB_19, DB_18, DB_17, DB_16, DB_15, DB_14, DB_13, DB_12, DB_11, DB_10, DB_9, DB_8, DB_7, \
    DB_6, DB_5, DB_4, DB_3, DB_2, DB_1, DB_0, )(__VA_ARGS__) {DB_END}}
// clang-format on
