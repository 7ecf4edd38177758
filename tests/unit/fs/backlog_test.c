#include "edgefs/fs/backlog.h"

#include <errno.h>

#include "bench.h"
#include "golden.h"

#define NODE 5
#define OTHER_LANE 9

static void add_record(struct fs *fs, const struct record *record)
{
    struct frame frame;

    CHECK_INT(frame_write(&fs->spool, record, bytes_at("data", record->length), &frame), 0);
    backlog_add(fs, record, NODE, &frame);
}

static void add(struct fs *fs, enum record_kind kind, uint64_t seq, uint64_t offset)
{
    struct record record = bench_record(kind, seq, offset, kind == RECORD_TRUNCATE ? NO_BYTES : RAW("data"));

    add_record(fs, &record);
}

/* B2 */
static void a_barrier_is_queued_in_each_of_its_lanes(void)
{
    struct record barrier = bench_record(RECORD_WRITE, 2, 0, RAW("data"));
    AUTO_FS fs;

    bench_open(&fs, MIB);
    add(&fs, RECORD_WRITE, 1, 0);
    barrier.lanes[barrier.lane_count++] = OTHER_LANE;
    add_record(&fs, &barrier);
    CHECK_INT(backlog_next_in_lane(&fs, ROOT_LANE, 1), 2);
    CHECK_INT(backlog_next_in_lane(&fs, OTHER_LANE, 0), 2);
    backlog_drop(&fs, 2);
    backlog_drop(&fs, 2);
    CHECK(!backlog_lane(&fs, OTHER_LANE));
    CHECK_INT(backlog_lane(&fs, ROOT_LANE)->count, 1);
    CHECK_INT(fs.backlog.count, 1);
}

/* B3 */
static void a_cut_cancels_only_what_it_surely_covers(void)
{
    AUTO_FS fs;

    bench_open(&fs, MIB);
    add(&fs, RECORD_WRITE, 1, 100);
    add(&fs, RECORD_APPEND, 2, 104);
    add(&fs, RECORD_WRITE, 3, 48);
    add(&fs, RECORD_WRITE, 4, 50);
    add(&fs, RECORD_TRUNCATE, 5, 50);
    CHECK(!backlog_cancel(&fs, NODE + 1, 0));
    CHECK(backlog_cancel(&fs, NODE, 50));
    for (uint64_t seq = 1; seq <= 5; seq++)
        CHECK_INT(backlog_has(&fs, seq), seq != 4);
    CHECK_INT(backlog_bytes_of(&fs, NODE, false), 12);
    CHECK(backlog_cancel(&fs, NODE, 0));
    CHECK_INT(backlog_next_content(&fs, NODE, 0), 5);
    CHECK_INT(backlog_last_cut(&fs, NODE), 5);
}

static void loading_counts_again_and_notices_a_short_log(void)
{
    AUTO_FS fs;

    bench_open(&fs, MIB);
    add(&fs, RECORD_WRITE, 1, 0);
    add(&fs, RECORD_WRITE, 2, 0);
    CHECK_INT(backlog_load(&fs), 0);
    CHECK_INT(fs.backlog.bytes, fs.spool.log_bytes);
    CHECK_INT(fs.spool.log_end->unsent, 2);
    fs.spool.log_end->size--;
    CHECK_INT(backlog_load(&fs), -EUCLEAN);
}

static void a_stalled_lane_holds_nobody_up_and_a_delete_wakes_it(void)
{
    AUTO_FS fs;

    bench_open(&fs, MIB);
    add(&fs, RECORD_WRITE, 2, 0);
    struct lane *lane = backlog_lane(&fs, ROOT_LANE);

    CHECK(backlog_flowed_past(&fs, 1) && !backlog_flowed_past(&fs, 2));
    backlog_stall(lane, -ENOSPC, "full");
    CHECK(backlog_flowed_past(&fs, 2) && lane->retry_ms > 0);
    backlog_expect_space(&fs);
    CHECK(lane->status == -EINPROGRESS && lane->retry_ms == 0);
}

static void records_that_are_far_apart_are_not_taken_for_each_other(void)
{
    AUTO_FS fs;

    bench_open(&fs, MIB);
    add(&fs, RECORD_WRITE, 1, 0);
    add(&fs, RECORD_WRITE, 2, 0);
    add(&fs, RECORD_WRITE, BACKLOG_LATEST_SEQS + 2, 0);
    backlog_drop(&fs, 2);
    for (int loads = 0; loads < 2; loads++) {
        CHECK(backlog_has(&fs, 1) && !backlog_has(&fs, 2));
        CHECK(!backlog_has(&fs, BACKLOG_LATEST_SEQS + 1) && backlog_has(&fs, BACKLOG_LATEST_SEQS + 2));
        CHECK_INT(backlog_load(&fs), 0);
    }
}

SUITE(CASE(records_that_are_far_apart_are_not_taken_for_each_other),
      CASE(a_barrier_is_queued_in_each_of_its_lanes), CASE(a_cut_cancels_only_what_it_surely_covers),
      CASE(loading_counts_again_and_notices_a_short_log),
      CASE(a_stalled_lane_holds_nobody_up_and_a_delete_wakes_it))
