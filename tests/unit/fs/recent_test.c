#include "edgefs/fs/recent.h"

#include <errno.h>

#include "bench.h"

static uint32_t uid_of(struct fs *fs, node_key key)
{
    AUTO_NODE node = {0};

    CHECK_INT(view_load(fs, key, &node), 0);
    return node.state.uid;
}

static void a_copy_never_outlives_its_row(void)
{
    AUTO_NODE node = {.state = {.id = {7, 2}, .uid = 1}};
    struct error error;
    AUTO_FS fs;

    bench_open(&fs, MIB);
    view_insert(&fs, &node);
    CHECK(recent_find(&fs, node.key));
    DB_RUN(fs.db, "UPDATE nodes SET uid = uid + 1");
    CHECK_INT(uid_of(&fs, node.key), 2);
    CHECK_INT(db_commit(fs.db), 0);
    db_begin(fs.db);

    node.state.uid = 3;
    view_save(&fs, &node);
    CHECK_INT(uid_of(&fs, node.key), 3);
    db_script(fs.db, "not SQL");
    CHECK_INT(view_load(&fs, node.key, &node), -EIO);
    CHECK_INT(view_open(&fs, false, &error), 0);
    CHECK_INT(uid_of(&fs, node.key), 2);

    view_delete(&fs, node.key);
    view_save(&fs, &node);
    CHECK_INT(view_load(&fs, node.key, &node), -ESTALE);
}

static void nodes_that_want_one_key_or_one_slot_stay_apart(void)
{
    AUTO_FS fs;

    bench_open(&fs, MIB);
    for (uint32_t uid = 0; uid < 3; uid++) {
        AUTO_NODE node = {.state = {.id = {uid % 2 * GIB, 100}, .uid = uid}};

        view_insert(&fs, &node);
    }
    CHECK_INT(uid_of(&fs, 100), 0);
    CHECK_INT(uid_of(&fs, GIB + 100), 1);
    CHECK_INT(uid_of(&fs, 101), 2);
}

SUITE(CASE(a_copy_never_outlives_its_row), CASE(nodes_that_want_one_key_or_one_slot_stay_apart))
