#include "edgefs/fog/care/merge.h"

#include "edgefs/fog/catalog/orphan.h"
#include "lone_writer.h"

#define AUTO_MERGE AUTO(merge_free) struct merge
#define NEW_EDGE ((struct id){9, 9})

/* Plans the first step of the first zone, and pretends that its parcels were placed. */
static void prepare(struct txn *txn, struct merge *merge)
{
    struct zone zone;
    uint64_t offset = 0;

    CHECK(merge_next_zone(txn, &zone));
    CHECK(merge_survey(txn, &zone, &offset, merge));
    for (size_t i = 0; i < merge->plan.count; i++)
        merge->parcels[i] = (struct parcel){.id = {9, ++txn->tick}, .placed = {1, {NEW_EDGE}}};
}

static void swap(struct txn *txn, struct merge *merge, size_t swapped)
{
    merge_swap(txn, merge);
    CHECK_INT(merge->swapped, swapped);
    CHECK_INT(DB_INT(txn->db, "SELECT count(*) FROM garbage WHERE edge = ?", NEW_EDGE),
              merge->plan.count - swapped);
    catalog_check(txn->db);
}

static void make_log(struct txn *txn)
{
    lone_make(txn, "f", 0);
    for (int i = 0; i < MERGE_AFTER_WRITES; i++) {
        CHECK(!merge_next_zone(txn, &(struct zone){0}));
        lone_append(txn, "f", 10);
    }
}

static void a_swap_lets_appends_by_and_changes_nothing_else(void)
{
    WITH_CATALOG(txn);
    AUTO_MERGE merge = {0};
    AUTO_OBJECT before = {0};
    AUTO_OBJECT after = {0};

    make_log(&txn);
    prepare(&txn, &merge);
    lone_append(&txn, "f", 10);
    CHECK(object_load(&txn, merge.block.key, &before));
    txn.age_ms = 5000;
    swap(&txn, &merge, 1);
    CHECK(object_load(&txn, merge.block.key, &after));
    CHECK_INT(DB_INT(txn.db, "SELECT count(*) FROM extents"), 2);
    CHECK_INT(after.state.version, before.state.version);
    CHECK_INT(after.changed_ms, before.changed_ms);
    CHECK(after.state.tick > before.state.tick);
}

static void a_swap_gives_way_to_what_happened_meanwhile(void)
{
    const struct record rivals[] = {
        {RECORD_WRITE, .offset = 10 * (uint64_t)(MERGE_AFTER_WRITES - 1), .length = 10},
        {RECORD_TRUNCATE, .offset = 15},
        {RECORD_UNLINK},
        {RECORD_SET_PROP, .key = bytes_of("edgefs.reliability"), .value = bytes_of("0.9999")},
    };

    for (size_t i = 0; i < COUNT_OF(rivals); i++) {
        WITH_CATALOG(txn);
        AUTO_MERGE merge = {0};

        make_log(&txn);
        prepare(&txn, &merge);
        CHECK_INT(merge.plan.count, 1);
        lone_submit(&txn, rivals[i].kind == RECORD_SET_PROP ? "" : "f", rivals[i]);
        writers_drop_orphans(&txn);
        swap(&txn, &merge, 0);
    }
}

static void a_piece_is_rewritten_once_half_of_it_is_dead(void)
{
    WITH_CATALOG(txn);
    AUTO_MERGE early = {0};
    AUTO_MERGE merge = {0};
    struct zone zone;

    lone_make(&txn, "f", 4 * MIB);
    lone_submit(&txn, "f", (struct record){RECORD_ZERO, .offset = 10, .length = MIB});
    prepare(&txn, &early);
    CHECK_INT(early.plan.count, 0);
    CHECK(merge_next_zone(&txn, &zone));
    lone_submit(&txn, "f", (struct record){RECORD_TRUNCATE, .offset = 3 * MIB});
    merge_leave_zone(&txn, &zone, true); /* M3 */
    prepare(&txn, &merge);
    swap(&txn, &merge, 2);
    CHECK_INT(DB_INT(txn.db, "SELECT sum(size) FROM pieces"), 2 * MIB);
    CHECK(merge_next_zone(&txn, &zone));
    merge_leave_zone(&txn, &zone, true);
    CHECK(!merge_next_zone(&txn, &zone));
}

/* Returns the bytes that it rewrites. */
static uint64_t merge_in_memory(struct shred *shreds, size_t *count)
{
    struct merge_plan plan;
    uint64_t bytes = 0;

    merge_plan_make(shreds, *count, &plan);
    for (size_t i = plan.count; i-- > 0;) {
        const struct merge_run *run = &plan.runs[i];
        struct shred *first = &shreds[run->first];

        first->extent.length = first->piece_bytes = first->live_bytes = run->bytes;
        memmove(first + 1, first + run->count, (*count - run->first - run->count) * sizeof(*first));
        *count -= run->count - 1;
        bytes += run->bytes;
    }
    return bytes;
}

static void a_slow_log_is_rewritten_only_a_few_times(void)
{
    AUTO_FREE struct shred *shreds = memory_zeroed(MERGE_MAX_SHREDS, sizeof(*shreds));
    size_t count = 0;
    uint64_t size = 0;
    uint64_t rewritten = 0;

    for (uint64_t appends = 1; size < MERGE_ZONE_BYTES; appends++, size += 100) {
        CHECK(count < 2 * (size_t)MERGE_AFTER_WRITES);
        shreds[count++] = (struct shred){{size, 100}, .piece_bytes = 100, .live_bytes = 100};
        for (uint64_t more = appends % MERGE_AFTER_WRITES == 0; more; rewritten += more)
            more = merge_in_memory(shreds, &count);
    }
    CHECK(rewritten <= 4 * size);
}

static void a_large_orphan_goes_in_steps_and_never_comes_back(void)
{
    WITH_CATALOG(txn);
    AUTO_OBJECT file = {0};
    uint64_t budget = 100;

    make_log(&txn);
    lone_submit(&txn, "f", (struct record){RECORD_UNLINK});
    int64_t key = DB_INT(txn.db, "SELECT node FROM orphans");

    CHECK(!orphan_delete(&txn, key, txn.tick, &budget));
    CHECK_INT(DB_INT(txn.db, "SELECT count(*) FROM garbage"), 100);
    CHECK(!object_find(&txn, lone_id('f'), &file));
    catalog_check(txn.db);
    budget = 100;
    CHECK(orphan_delete(&txn, key, txn.tick, &budget));
    CHECK_INT(budget, 200 - MERGE_AFTER_WRITES);
    CHECK_NONE(txn.db, "pieces");
    CHECK_NONE(txn.db, "untidy");
}

static void emptying_a_large_file_leaves_the_work_to_the_collector(void)
{
    WITH_CATALOG(txn);
    AUTO_OBJECT file = {0};

    lone_make(&txn, "f", 0);
    CHECK(object_find(&txn, lone_id('f'), &file));
    while (file.state.size <= ORPHAN_EXTENTS_PER_COMMIT)
        extents_add(&txn, &file, file.state.size++,
                    &(struct piece){{9, ++txn.tick}, .size = 1, .holders = {1, {NEW_EDGE}}});
    object_save(&txn, &file);
    lone_submit(&txn, "f", (struct record){RECORD_TRUNCATE});
    CHECK(object_find(&txn, lone_id('f'), &file));
    CHECK_INT(file.state.stored, 0);
    CHECK_NONE(txn.db, "garbage");
    writers_drop_orphans(&txn);
    CHECK_NONE(txn.db, "pieces");
}

SUITE(CASE(emptying_a_large_file_leaves_the_work_to_the_collector),
      CASE(a_swap_lets_appends_by_and_changes_nothing_else),
      CASE(a_swap_gives_way_to_what_happened_meanwhile), CASE(a_piece_is_rewritten_once_half_of_it_is_dead),
      CASE(a_slow_log_is_rewritten_only_a_few_times), CASE(a_large_orphan_goes_in_steps_and_never_comes_back))
