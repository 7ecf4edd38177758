#include "edgefs/fog/care/retention.h"

#include "edgefs/fog/catalog/changes.h"
#include "lone_writer.h"

#define RETENTION "edgefs.retention"
#define QUOTA "edgefs.quota"
#define LATER_MS 1000000

/* The names of the files that are left once all that is due at this time has been done. */
static void expect(struct txn *txn, uint64_t age_ms, const char *wanted)
{
    AUTO_BUFFER names = {0};
    struct toll toll = {0};

    txn->age_ms = age_ms;
    if (retention_next_due(txn) <= age_ms)
        retention_enforce(txn, &toll);
    CHECK(retention_next_due(txn) > age_ms);
    catalog_check(txn->db);
    DB_EACH (rows, txn->db, "SELECT name FROM entries WHERE name >= x'61' ORDER BY name")
        buffer_add(&names, db_take_bytes(&rows));
    CHECK_BYTES(buffer_bytes(&names), bytes_of(wanted));
}

static void only_changes_and_touches_make_a_block_young(void)
{
    WITH_CATALOG(txn);

    lone_set(&txn, "", RETENTION, "10s");
    for (const char *name = "a\0b\0c\0d\0"; *name; name += 2)
        lone_make(&txn, name, 1);
    txn.age_ms = 4000;
    lone_append(&txn, "a", 1);
    lone_submit(&txn, "b", (struct record){RECORD_SET_ATTRS, .attrs = ATTR_MTIME, .mtime_ns = 0});
    lone_set(&txn, "c", "site", "north");
    CHECK_INT(retention_next_due(&txn), 10000);
    expect(&txn, 9999, "abcd");
    expect(&txn, 10000, "ab");
    expect(&txn, 13999, "ab");
    expect(&txn, 14000, "");
    CHECK(retention_next_due(&txn) == UINT64_MAX);
    CHECK_INT(DB_INT(txn.db, "SELECT count(*) FROM changes WHERE kind = ? AND run = 0", CHANGE_DELETE), 4);
}

static void the_nearest_setting_counts_as_it_is_now(void)
{
    WITH_CATALOG(txn);

    lone_make(&txn, "A/B/a", 1);
    lone_make(&txn, "A/C/b", 1);
    lone_make(&txn, "D/c", 1);
    lone_set(&txn, "A", RETENTION, "1s");
    lone_set(&txn, "A", RETENTION, "5s");
    lone_set(&txn, "A/C", RETENTION, "30d");
    expect(&txn, 4999, "abc");
    expect(&txn, 5000, "bc");
    lone_submit(&txn, "A/C", (struct record){RECORD_REMOVE_PROP, .key = bytes_of(RETENTION)});
    expect(&txn, 5000, "c");
    lone_set(&txn, "A/C", QUOTA, "1");
    lone_submit(&txn, "A/C", (struct record){RECORD_UNLINK});
    CHECK_INT(DB_INT(txn.db, "SELECT count(*) FROM limits"), 1);
}

static void a_quota_bounds_the_subtree_oldest_first(void)
{
    WITH_CATALOG(txn);

    lone_make(&txn, "A/K/k", 100);
    lone_make(&txn, "A/B/a", 10);
    lone_make(&txn, "A/C/b", 10);
    lone_make(&txn, "A/B/c", 10);
    lone_make(&txn, "A/d", 10);
    txn.age_ms = 1;
    lone_submit(&txn, "A/B/a", (struct record){RECORD_TRUNCATE, .offset = GIB});
    lone_set(&txn, "A/K", QUOTA, "100");
    lone_set(&txn, "A", QUOTA, "40");
    expect(&txn, LATER_MS, "abcdk");
    lone_set(&txn, "A", QUOTA, "20");
    expect(&txn, LATER_MS, "adk");
}

static void a_quota_spares_what_is_being_written_and_the_last_data(void)
{
    WITH_CATALOG(txn);

    lone_set(&txn, "", QUOTA, "10");
    lone_make(&txn, "a", 20);
    lone_make(&txn, "b", 20);
    lone_make(&txn, "c", 0);
    expect(&txn, RETENTION_QUIET_MS - 1, "abc");
    expect(&txn, RETENTION_QUIET_MS, "bc");
    expect(&txn, LATER_MS, "bc");
}

static void a_link_elsewhere_keeps_a_block(void)
{
    WITH_CATALOG(txn);

    lone_make(&txn, "A/B/a", 10);
    lone_make(&txn, "A/B/b", 10);
    lone_make(&txn, "A/B/c", 10);
    lone_make(&txn, "A/B/d", 10);
    lone_submit(&txn, "K/k", (struct record){RECORD_LINK, .node.id = lone_id('a')});
    lone_submit(&txn, "A/l", (struct record){RECORD_LINK, .node.id = lone_id('b')});
    lone_submit(&txn, "A/B/m", (struct record){RECORD_LINK, .node.id = lone_id('b')});
    lone_set(&txn, "A", QUOTA, "20");
    expect(&txn, LATER_MS, "cdk");
}

SUITE(CASE(only_changes_and_touches_make_a_block_young), CASE(the_nearest_setting_counts_as_it_is_now),
      CASE(a_quota_bounds_the_subtree_oldest_first),
      CASE(a_quota_spares_what_is_being_written_and_the_last_data), CASE(a_link_elsewhere_keeps_a_block))
