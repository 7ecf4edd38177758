#include <sqlite3.h>
#include <stdio.h>
#include <string.h>

#include "golden.h"
#include "search_tree.h"

#define BLOCKS ((struct search){.below = ROOT_KEY, .limit = 1000})
#define STREAMS ((struct search){.streams = true, .below = ROOT_KEY, .limit = 1000})

static void check_found(struct db *db, struct search search, const char *query, const char *wanted)
{
    AUTO_BUFFER paths = tree_find(db, search, query);

    CHECK_TEXT(buffer_text(&paths), wanted);
}

static void only_named_blocks_and_streams_below_match(void)
{
    AUTO_TREE *db = tree_open();
    int64_t north = tree_add(db, ROOT_KEY, "north", S_IFDIR, 0);
    int64_t south = tree_add(db, ROOT_KEY, "south", S_IFDIR, 0);
    int64_t cams = tree_add(db, north, "cams", S_IFDIR, 0);

    tree_set(db, ROOT_KEY, "owner", "us");
    tree_set(db, north, "site", "n");
    tree_set(db, south, "site", "s");
    tree_link(db, south, "twin", tree_add(db, cams, "a", S_IFREG, 1));
    tree_add(db, cams, "link", S_IFLNK, 1);
    tree_set(db, tree_add(db, cams, "gone", S_IFREG, 1), "site", "n");
    DB_RUN(db, "DELETE FROM entries WHERE name = ?", RAW("gone"));

    check_found(db, BLOCKS, "owner=us", "north/cams/a south/twin ");
    check_found(db, BLOCKS, "site=n", "north/cams/a ");
    check_found(db, BLOCKS, "site=s,size=1", "south/twin ");
    check_found(db, BLOCKS, "name=twin", "south/twin ");
    check_found(db, STREAMS, "site=n", "north north/cams ");
    check_found(db, (struct search){.below = cams, .limit = 9}, "site=n,owner=us", "a ");
    check_found(db, (struct search){.streams = true, .below = north, .limit = 9}, "site=n", "cams ");
}

static void the_index_holds_just_what_can_be_searched(void)
{
    AUTO_TREE *db = tree_open();
    AUTO_FREE char *huge = memory_zeroed(PROPS_VALUE_MAX_BYTES + 1, 1);
    int64_t block = tree_add(db, ROOT_KEY, "a", S_IFREG, 0);

    tree_set(db, ROOT_KEY, "edgefs.quota", "1G");
    tree_set(db, block, "floor", "1");
    tree_set(db, block, "floor", "12.5");
    tree_set(db, block, "note", memset(huge, 'z', PROPS_VALUE_MAX_BYTES));
    CHECK_INT(DB_INT(db, "SELECT count(*) FROM spots"), 2);
    CHECK_INT(DB_INT(db, "SELECT max(length(spot)) FROM spots"), 72);
    CHECK_INT(DB_INT(db, "SELECT node FROM spots WHERE spot = ?",
                     RAW("n\x03\x80\x02\x23\x60"
                         "12.5")),
              block);
    tree_set(db, block, "note", NULL);
    tree_set(db, block, "floor", NULL);
    CHECK_INT(DB_INT(db, "SELECT count(*) FROM spots"), 0);
}

static void no_path_comes_twice_while_things_change(void)
{
    AUTO_TREE *db = tree_open();
    AUTO_BUFFER cursor = {0};
    AUTO_BUFFER paths = {0};
    const struct search search = {.below = ROOT_KEY, .limit = 2};
    int64_t dir = tree_add(db, ROOT_KEY, "d", S_IFDIR, 0);
    int64_t first = tree_add(db, dir, "a", S_IFREG, 1);

    tree_add(db, dir, "b", S_IFREG, 2);
    tree_add(db, dir, "c", S_IFREG, 3);
    tree_add(db, dir, "d", S_IFREG, 4);
    tree_add(db, ROOT_KEY, "e", S_IFREG, 5);
    CHECK(tree_page(db, search, "size>0", &cursor, &paths));

    DB_RUN(db, "UPDATE nodes SET size = 9 WHERE key = ?", first);
    tree_add(db, dir, "b", S_IFREG, 9);
    CHECK(tree_page(db, search, "size>0", &cursor, &paths));

    DB_RUN(db, "DELETE FROM entries WHERE node = ?1 OR dir = ?1", dir);
    CHECK(!tree_page(db, search, "size>0", &cursor, &paths));
    CHECK_TEXT(buffer_text(&paths), "d/a d/b d/c d/d e ");
}

static void bad_cursors_and_failures_are_errors(void)
{
    const struct bytes cursors[] = {RAW("\x01"), RAW("\x02z"), RAW("\x01/z"), RAW("\x01z//z"), RAW("\x01z/")};
    AUTO_TREE *db = tree_open();
    AUTO_QUERY *query = NULL;
    AUTO_BUFFER next = {0};
    struct search search = BLOCKS;
    struct error error;

    CHECK_INT(query_parse(RAW("a"), 0, &query, &error), 0);
    search.query = query;
    for (size_t i = 0; i < COUNT_OF(cursors); i++) {
        search.cursor = cursors[i];
        CHECK_INT(search_run(db, &search, &next), -EINVAL);
    }
    search.cursor = NO_BYTES;
    db_script(db, "DROP TABLE spots");
    CHECK_INT(search_run(db, &search, &next), -EIO);
}

/* A big stream of blocks numbered from 1, of which every tenth is marked, and a small stream. */
static struct db *crowd(int count)
{
    struct db *db = tree_open();
    int64_t big = tree_add(db, ROOT_KEY, "big", S_IFDIR, 0);
    int64_t small = tree_add(db, ROOT_KEY, "small", S_IFDIR, 0);
    char text[16];

    tree_set(db, big, "site", "north");
    tree_set(db, small, "site", "south");
    tree_add(db, small, "a", S_IFREG, 0);
    for (int i = 1; i <= count; i++) {
        (void)snprintf(text, sizeof(text), "%06d", i);
        int64_t block = tree_add(db, big, text, S_IFREG, i);
        tree_set(db, block, "serial", text);
        tree_set(db, block, "state", i == 500 ? "bad" : "ok");
        if (i % 10 == 0)
            tree_set(db, block, "marked", "");
    }
    return db;
}

static int count_step(void *steps)
{
    ++*(uint64_t *)steps;
    return 0;
}

/* In steps of SQLite's machine, which no load on this one changes. */
static uint64_t cost_of(struct db *db, struct search search, const char *query, size_t found_bytes)
{
    uint64_t steps = 0;

    sqlite3_progress_handler(db_handle(db), 1, count_step, &steps);
    AUTO_BUFFER paths = tree_find(db, search, query);
    sqlite3_progress_handler(db_handle(db), 0, NULL, NULL);
    CHECK_INT(paths.size, found_bytes);
    return steps;
}

static void cost_follows_the_answer_not_the_catalog(void)
{
    static const char *const selective[] = {
        "serial=000500",
        "state=ok|bad,serial>499,serial<=500",
        "state!=ok",
        "site=north,state<c",
        "name=000500",
        "name>000499x,name<000500x",
        "size=500",
        "seq>=500,seq<501",
        "time>1970-01-01T00:00:00.000000499,time<=1970-01-01T00:00:00.0000005",
    };
    const size_t path_bytes = strlen("big/000500 ");
    AUTO_TREE *few = crowd(2000);
    AUTO_TREE *many = crowd(20000);

    for (size_t i = 0; i < COUNT_OF(selective); i++)
        if (cost_of(many, BLOCKS, selective[i], path_bytes) >
            2 * cost_of(few, BLOCKS, selective[i], path_bytes))
            check_fail(__FILE__, __LINE__, selective[i]);
    CHECK(cost_of(many, BLOCKS, "site=south", 8) <= 2 * cost_of(few, BLOCKS, "site=south", 8));
    CHECK(cost_of(many, STREAMS, "site", 10) <= 2 * cost_of(few, STREAMS, "site", 10));

    /* Ten times the matches, in ten times the pages. */
    const struct search paged = {.below = ROOT_KEY, .limit = 20};
    CHECK(cost_of(many, paged, "marked", 2000 * path_bytes) <=
          30 * cost_of(few, paged, "marked", 200 * path_bytes));
    CHECK(cost_of(many, BLOCKS, "state", 20000 * path_bytes) <=
          15 * cost_of(few, BLOCKS, "state", 2000 * path_bytes));
}

static void a_page_does_bounded_work(void)
{
    AUTO_TREE *db = tree_open();
    AUTO_BUFFER cursor = {0};
    AUTO_BUFFER paths = {0};
    int64_t link = tree_add(db, ROOT_KEY, "link", S_IFLNK, 1);

    /* One hit, with more names than a guide has room for, and none of them a match. */
    DB_RUN(db,
           "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 210000)"
           "  INSERT INTO entries (dir, name, node) SELECT ?, CAST(i AS BLOB), ? FROM n",
           ROOT_KEY, link);
    tree_add(db, ROOT_KEY, "z", S_IFREG, 1);
    CHECK(tree_page(db, BLOCKS, "size=1", &cursor, &paths));
    CHECK_INT(paths.size, 0);
    CHECK(!tree_page(db, BLOCKS, "size=1", &cursor, &paths));
    CHECK_TEXT(buffer_text(&paths), "z ");
}

SUITE(CASE(only_named_blocks_and_streams_below_match), CASE(the_index_holds_just_what_can_be_searched),
      CASE(no_path_comes_twice_while_things_change), CASE(bad_cursors_and_failures_are_errors),
      CASE(cost_follows_the_answer_not_the_catalog), CASE(a_page_does_bounded_work))
