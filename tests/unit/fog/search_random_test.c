/* search_run() against a walk that judges every path, on seeded random trees and queries. */
#include <stdio.h>

#include "edgefs/base/text.h"
#include "search_tree.h"

#define TREES 12
#define QUERIES_PER_TREE 150
#define PICK(dice, array) ((array)[roll(dice, COUNT_OF(array))])

/* As long as what the index keeps of a value, less its rank. */
#define LONG "012345678901234567890123456789012345678901234567890123456789ab"
#define DIGITS "1234567890123456789012345678901234567890123456789012345678901234567890"

static const char *const keys[] = {"a", "a", "b", "c", "name", "size", "seq", "time", "edgefs.quota"};
static const char *const values[] = {
    "0",
    "1",
    "01",
    " 1\n",
    "1.5",
    "-1",
    "2",
    "3",
    "10",
    "1e30",
    "-1e30",
    "1K",
    DIGITS,
    (DIGITS "1"),
    "a",
    "ab",
    "b",
    "\xff",
    "\xff\xff",
    "1.2.3",
    "!",
    LONG,
    (LONG "c"),
    (LONG "cd"),
    (LONG "ce"),
    (LONG "\xff\xff\xff"),
    "1970-01-01",
    "1970-01-01T01:00+01",
    "1970-01-01T00:00:00.000000002",
    "0001-01-01",
    "9999-01-01",
    "-1s",
};

static uint32_t roll(uint64_t *dice, size_t sides)
{
    *dice = *dice * UINT64_C(6364136223846793005) + UINT64_C(1442695040888963407);
    return (uint32_t)((*dice >> 33) % sides);
}

struct forest {
    struct db *db;
    int64_t *streams;
    size_t stream_count;
};

static void forest_free(struct forest *forest)
{
    db_close(forest->db);
    free(forest->streams);
}

static void grow(struct forest *forest, uint64_t *dice, uint32_t serial)
{
    static const uint32_t modes[] = {S_IFDIR, S_IFLNK, S_IFREG, S_IFREG, S_IFREG, S_IFREG, S_IFREG, S_IFREG};
    static const int64_t numbers[] = {0, 1, 1, 1, 2, 3, 10, 1024, -1, INT64_MAX, INT64_MIN};
    struct db *db = forest->db;
    int64_t dir = forest->streams[roll(dice, 1 + roll(dice, forest->stream_count))];
    AUTO_FREE char *plain = text_format("n%u", serial);
    const char *name = roll(dice, 2) ? PICK(dice, values) : plain;
    uint32_t mode = PICK(dice, modes);

    /* A name that is taken is replaced, which cuts the old node, and all below it, out of the tree. */
    if (dir == ROOT_KEY || roll(dice, 8))
        name = DB_INT(db, "SELECT node FROM entries WHERE dir = ? AND name = ?", dir, bytes_of(name)) ? plain
                                                                                                      : name;
    int64_t node = tree_add(db, dir, name, mode, PICK(dice, numbers));

    if (S_ISDIR(mode))
        *PUSH(forest->streams, forest->stream_count) = node;
    else if (roll(dice, 8) == 0)
        tree_link(db, forest->streams[roll(dice, forest->stream_count)], plain, node);
    for (uint32_t i = roll(dice, 4); i > 0; i--) {
        const char *key = keys[roll(dice, roll(dice, 4) ? 4 : COUNT_OF(keys))];
        tree_set(db, roll(dice, 500) ? node : dir, key, roll(dice, 8) ? PICK(dice, values) : NULL);
    }
}

static void invent_query(struct buffer *text, uint64_t *dice)
{
    static const char *const tests[] = {"", "=", "=", "!=", "<", "<=", ">", ">="};

    text->size = 0;
    for (uint32_t terms = 1 + roll(dice, 3); terms > 0; terms--) {
        const char *test = PICK(dice, tests);
        buffer_printf(text, "%s%s", PICK(dice, keys), test);
        for (uint32_t left = test[0] ? 1 + roll(dice, 3) : 0; left > 0; left--) {
            text_add_escaped(text, bytes_of(PICK(dice, values)), "");
            buffer_add(text, bytes_of(left > 1 ? "|" : ""));
        }
        buffer_add(text, bytes_of(terms > 1 ? "," : ""));
    }
}

/* NOLINTNEXTLINE(misc-no-recursion): the plainest way is the point */
static struct query_verdict verdict_of(struct db *db, const struct query *query, int64_t stream)
{
    int64_t dir = DB_INT(db, "SELECT dir FROM entries WHERE node = ?", stream);
    struct query_verdict above = dir ? verdict_of(db, query, dir) : (struct query_verdict){0};
    DB_QUERY(rows, db, "SELECT props FROM nodes WHERE key = ?", stream);

    CHECK(db_next(&rows));
    return query_judge(query, above, db_take_bytes(&rows));
}

/* NOLINTNEXTLINE(misc-no-recursion): the plainest way is the point */
static void walk(struct db *db, const struct search *search, int64_t dir, const char *prefix,
                 struct buffer *paths)
{
    struct query_verdict above = verdict_of(db, search->query, dir);

    DB_EACH (rows, db,
             "SELECT name, node, mode, size, props FROM entries JOIN nodes ON key = node WHERE dir = ? ORDER "
             "BY name",
             dir) {
        struct bytes name = db_take_bytes(&rows);
        int64_t node = db_take_int(&rows);
        uint32_t mode = db_take_uint32(&rows);
        int64_t number = db_take_int(&rows);
        struct query_subject subject = {name, S_ISDIR(mode), number, number, number};

        if (mode == (search->streams ? S_IFDIR : S_IFREG) &&
            query_matches(search->query, query_judge(search->query, above, db_take_bytes(&rows)), &subject))
            buffer_printf(paths, "%s%.*s ", prefix, (int)name.size, (const char *)name.data);
        if (S_ISDIR(mode)) {
            AUTO_FREE char *deeper = text_format("%s%.*s/", prefix, (int)name.size, (const char *)name.data);
            walk(db, search, node, deeper, paths);
        }
    }
}

/* Returns whether anything matched. */
static bool compare_once(const struct forest *forest, uint64_t *dice)
{
    static const uint32_t limits[] = {3, 40, 1000, 1000};
    AUTO_BUFFER text = {0};
    AUTO_BUFFER wanted = {0};
    AUTO_QUERY *query = NULL;
    struct error error;

    invent_query(&text, dice);
    CHECK_INT(query_parse(buffer_bytes(&text), 0, &query, &error), 0);
    struct search search = {query};
    search.streams = roll(dice, 4) == 0;
    search.below = forest->streams[roll(dice, 3) ? 0 : roll(dice, forest->stream_count)];
    search.limit = PICK(dice, limits);

    AUTO_BUFFER found = tree_find(forest->db, search, buffer_text(&text));
    walk(forest->db, &search, search.below, "", &wanted);
    if (!bytes_equal(buffer_bytes(&found), buffer_bytes(&wanted)))
        printf("\nthe query was %s", buffer_text(&text));
    CHECK_BYTES(buffer_bytes(&found), buffer_bytes(&wanted));
    return wanted.size > 0;
}

static void the_index_finds_what_a_walk_finds(void)
{
    uint32_t fruitful = 0;

    for (uint64_t seed = 1; seed <= TREES; seed++) {
        AUTO(forest_free) struct forest forest = {tree_open()};
        uint64_t dice = seed;

        *PUSH(forest.streams, forest.stream_count) = ROOT_KEY;
        for (uint32_t i = 0; i < (seed % 6 ? 200 : 4000); i++) /* the large ones outgrow the first guides */
            grow(&forest, &dice, i);
        for (int i = 0; i < QUERIES_PER_TREE; i++)
            fruitful += compare_once(&forest, &dice);
    }
    CHECK(fruitful > TREES * QUERIES_PER_TREE / 4);
}

SUITE(CASE(the_index_finds_what_a_walk_finds))
