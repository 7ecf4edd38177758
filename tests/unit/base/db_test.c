#include "edgefs/base/db.h"

#include <errno.h>
#include <fcntl.h>
#include <sqlite3.h>
#include <string.h>

#include "check.h"
#include "edgefs/base/file.h"
#include "golden.h"

#define AUTO_DB AUTO(close_at) struct db

static void close_at(struct db **db)
{
    db_close(*db);
}

static struct db *open_as(enum db_access access)
{
    struct db *db = NULL;
    struct error error;

    CHECK_INT(db_open("test.db", access, &db, &error), 0);
    if (access != DB_READER)
        db_script(db, "CREATE TABLE IF NOT EXISTS t (v UNIQUE)");
    return db;
}

static void values_keep_their_types(void)
{
    AUTO_DB *db = open_as(DB_SCRATCH);
    const struct id id = {1, 2};
    DB_QUERY(rows, db, "SELECT ?, ?, ?, ?, ?, typeof(?), typeof(?), NULL, x'00'", -5, UINT64_MAX, 0.25,
             RAW("a\0'"), id, NO_BYTES, "text");

    CHECK(db_next(&rows));
    CHECK_INT(db_take_int(&rows), -5);
    CHECK(db_take_uint(&rows) == UINT64_MAX);
    CHECK(db_take_real(&rows) == 0.25);
    CHECK_BYTES(db_take_bytes(&rows), RAW("a\0'"));
    CHECK(id_equal(db_take_id(&rows), id));
    CHECK_BYTES(db_take_bytes(&rows), RAW("blob"));
    CHECK_BYTES(db_take_bytes(&rows), RAW("text"));
    CHECK_INT(db_take_bytes(&rows).size, 0);
    CHECK(!id_is_set(db_take_id(&rows)));
    CHECK(!db_next(&rows));
    CHECK(!db_next(&rows));
}

/* NOLINTNEXTLINE(misc-no-recursion): so that one statement runs within itself */
static int64_t count_chains(struct db *db, int64_t above)
{
    int64_t count = 1;

    DB_EACH (rows, db, "SELECT v FROM t WHERE v > ?", above)
        count += count_chains(db, db_take_int(&rows));
    return count;
}

static void a_query_may_be_nested_in_itself(void)
{
    AUTO_DB *db = open_as(DB_SCRATCH);

    DB_RUN(db, "INSERT INTO t VALUES (1), (2), (3), (4)");
    CHECK_INT(db_changes(db), 4);
    CHECK_INT(db_last_rowid(db), 4);
    CHECK_INT(count_chains(db, 0), 16);
}

static void the_first_failure_sticks_and_undoes_the_transaction(void)
{
    AUTO_DB *db = open_as(DB_WRITER);

    db_begin(db);
    DB_RUN(db, "INSERT INTO t VALUES (1)");
    DB_RUN(db, "INSERT INTO t VALUES (1)");
    DB_RUN(db, "nonsense");
    CHECK_INT(DB_INT(db, "SELECT 7"), 0);
    CHECK_INT(db_status(db), -EIO);
    CHECK_INT(db_commit(db), -EIO);
    CHECK(strstr(db_message(db), "UNIQUE"));
    CHECK_INT(DB_INT(db, "SELECT 7 + count(*) FROM t"), 7);
}

static void a_full_disk_is_enospc_and_passes(void)
{
    AUTO_DB *db = open_as(DB_WRITER);

    db_script(db, "PRAGMA max_page_count = 20");
    db_begin(db);
    DB_RUN(db, "INSERT INTO t VALUES (zeroblob(1000000))");
    CHECK_INT(db_commit(db), -ENOSPC);
    db_begin(db);
    DB_RUN(db, "INSERT INTO t VALUES (1)");
    CHECK_INT(db_commit(db), 0);
}

static void a_reader_sees_one_commit_throughout(void)
{
    AUTO_DB *writer = open_as(DB_WRITER);
    AUTO_DB *reader = open_as(DB_READER);

    CHECK_INT(DB_INT(writer, "PRAGMA synchronous"), 2);
    DB_RUN(writer, "INSERT INTO t VALUES (1)");
    db_begin(reader);
    CHECK_INT(DB_INT(reader, "SELECT sum(v) FROM t"), 1);
    DB_RUN(writer, "INSERT INTO t VALUES (2)");
    CHECK_INT(DB_INT(reader, "SELECT sum(v) FROM t"), 1);
    db_rollback(reader);
    CHECK_INT(DB_INT(reader, "SELECT sum(v) FROM t"), 3);
    DB_RUN(reader, "DELETE FROM t");
    CHECK_INT(db_status(reader), -EIO);
}

static void nobody_comes_between_a_writers_read_and_its_write(void)
{
    AUTO_DB *writer = open_as(DB_FINE_WRITER);
    AUTO_DB *other = open_as(DB_WRITER);

    CHECK_INT(sqlite3_busy_timeout(db_handle(other), 0), SQLITE_OK);
    db_begin(writer);
    CHECK_INT(DB_INT(writer, "SELECT count(*) FROM t"), 0);
    DB_RUN(other, "INSERT INTO t VALUES (2)");
    DB_RUN(writer, "INSERT INTO t VALUES (1)");
    CHECK_INT(db_commit(writer), 0);
    CHECK_INT(db_status(other), -EIO);
    CHECK_INT(DB_INT(writer, "SELECT sum(v) FROM t"), 1);
}

static void another_file_is_refused_and_left_alone(void)
{
    AUTO_CLOSE int dir = open(".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    AUTO_BUFFER content = {0};
    struct db *db = NULL;
    struct error error;

    CHECK_INT(file_store(dir, "notes", RAW("these are no tables")), 0);
    CHECK_INT(db_open("notes", DB_WRITER, &db, &error), -EUCLEAN);
    CHECK(strstr(error.text, "notes"));
    CHECK_INT(file_load(dir, "notes", KIB, &content), 0);
    CHECK_TEXT(buffer_text(&content), "these are no tables");
    CHECK_INT(db_open("missing", DB_READER, &db, &error), -EIO);
}

/*
 * With a tiny cache, pages go to the log early, are read back, and are written over. No sync hides a fault.
 */
static void others_see_all_of_a_commit_and_nothing_of_a_rollback(void)
{
    AUTO_DB *writer = open_as(DB_FINE_WRITER);
    AUTO_DB *reader = open_as(DB_READER);
    int64_t count = 0;

    db_script(writer, "PRAGMA synchronous = OFF; PRAGMA cache_size = 10");
    for (int round = 0; round < 12; round++) {
        db_begin(writer);
        for (int i = 0; i < 1 << round; i++)
            DB_RUN(writer, "INSERT INTO t VALUES (randomblob(100))");
        if (round % 3 == 1)
            db_rollback(writer);
        else
            count += db_commit(writer) == 0 ? 1 << round : -1;
        CHECK_INT(DB_INT(reader, "SELECT count(*) FROM t"), count);
        CHECK(DB_INT(reader, "SELECT integrity_check = 'ok' FROM pragma_integrity_check"));
    }
}

SUITE(CASE(others_see_all_of_a_commit_and_nothing_of_a_rollback), CASE(values_keep_their_types),
      CASE(a_query_may_be_nested_in_itself), CASE(the_first_failure_sticks_and_undoes_the_transaction),
      CASE(a_full_disk_is_enospc_and_passes), CASE(a_reader_sees_one_commit_throughout),
      CASE(nobody_comes_between_a_writers_read_and_its_write), CASE(another_file_is_refused_and_left_alone))
