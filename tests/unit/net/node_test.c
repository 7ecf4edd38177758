#include "edgefs/net/node.h"

#include <sys/stat.h>

#include "check.h"
#include "golden.h"

#define GOLDEN RAW("\x01\x02\x03\x04\x05\x06\x07\x08\x09\x13\x16\x18\x0d\x0e\x0f\x10\x11\x04\x01k\x01v\x01t")

static void check_golden(const struct node_state *state)
{
    AUTO_BUFFER out = {0};

    node_state_put(&out, state);
    CHECK_BYTES(buffer_bytes(&out), GOLDEN);
}

static void the_encoding_is_pinned(void)
{
    AUTO_STATE state = {.id = {1, 2},
                        .mode = 3,
                        .uid = 4,
                        .gid = 5,
                        .nlink = 6,
                        .rdev = 7,
                        .size = 8,
                        .stored = 9,
                        .atime_ns = -10,
                        .mtime_ns = 11,
                        .ctime_ns = 12,
                        .tick = 13,
                        .version = 14,
                        .rewritten = 15,
                        .stint = 16,
                        .inherited = 17};
    AUTO_STATE back = {0};
    struct reader in = {GOLDEN};

    buffer_add(&state.props, RAW("\x01k\x01v"));
    buffer_add(&state.target, RAW("t"));
    check_golden(&state);

    buffer_add(&back.props, RAW("what it held before"));
    node_state_get(&in, &back);
    CHECK_INT(reader_finish(&in), 0);
    check_golden(&back);
}

static void the_columns_hold_every_field(void)
{
    AUTO_STATE state = {0};
    AUTO_STATE back = {0};
    struct db *db = NULL;
    struct error error;

    node_state_get(&(struct reader){GOLDEN}, &state);
    CHECK_INT(db_open("", DB_SCRATCH, &db, &error), 0);
    db_script(db, "CREATE TABLE nodes (" NODE_COLUMNS ")");
    DB_RUN(db, "INSERT INTO nodes VALUES (" NODE_MARKS ")", NODE_VALUES(&state));
    DB_EACH (rows, db, "SELECT " NODE_COLUMNS " FROM nodes WHERE size = 8 AND mtime = 11 AND version = 14")
        node_state_take(&rows, &back);
    db_close(db);
    check_golden(&back);
}

static void records_change_what_they_name(void)
{
    AUTO_STATE state = {0};
    struct record record = {RECORD_SET_ATTRS, .time_ns = 2,    .attrs = ATTR_MODE | ATTR_GID,
                            .mode = 0600,     .uid = 8,        .gid = 9,
                            .mtime_ns = 99,   .key = RAW("k"), .value = RAW("v")};

    node_state_init(&state, &(struct step){.mode = S_IFDIR | 0755}, 1);
    CHECK_INT(state.nlink, 2);
    node_state_init(&state, &(struct step){.mode = S_IFREG | 0644, .uid = 5}, 1);
    CHECK_INT(state.nlink, 1);

    CHECK_INT(node_state_apply(&state, &record), ATTR_MODE | ATTR_GID | ATTR_CTIME);
    CHECK(state.mode == (S_IFREG | 0600) && state.uid == 5 && state.gid == 9);
    record.kind = RECORD_SET_PROP;
    CHECK_INT(node_state_apply(&state, &record), ATTR_PROPS | ATTR_CTIME);
    CHECK_BYTES(buffer_bytes(&state.props), RAW("\x01k\x01v"));
    record.kind = RECORD_REMOVE_PROP;
    CHECK_INT(node_state_apply(&state, &record), ATTR_PROPS | ATTR_CTIME);
    record.kind = RECORD_RENAME;
    CHECK_INT(node_state_apply(&state, &record), ATTR_CTIME);
    CHECK(state.props.size == 0 && state.mtime_ns == 1 && state.ctime_ns == 2);

    record.kind = RECORD_TRUNCATE;
    CHECK_INT(node_state_apply(&state, &record), ATTR_CONTENT | ATTR_MTIME | ATTR_CTIME);
    CHECK(state.mtime_ns == 2 && state.atime_ns == 1);
}

static void a_writers_own_changes_are_no_conflict(void)
{
    const struct node_state state = {.version = 9, .stint = 1, .inherited = 5};

    CHECK(!node_state_moved_on(&state, &(struct basis){.version = 5, .stint = 1}));
    CHECK(node_state_moved_on(&state, &(struct basis){.version = 4, .stint = 1}));
    CHECK(node_state_moved_on(&state, &(struct basis){.version = 5, .stint = 2}));
    CHECK(!node_state_moved_on(&state, &(struct basis){.version = 9, .stint = 2}));
}

SUITE(CASE(the_encoding_is_pinned), CASE(the_columns_hold_every_field), CASE(records_change_what_they_name),
      CASE(a_writers_own_changes_are_no_conflict))
