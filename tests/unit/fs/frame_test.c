#include <errno.h>
#include <fcntl.h>

#include "bench.h"
#include "edgefs/base/file.h"
#include "golden.h"

#define RECORDS 3
#define ALL_SEEN ((1U << RECORDS) - 1)
#define FIRST_LOG "log-000000000001"

static struct frame add(struct fs *fs, uint64_t seq, struct bytes data)
{
    struct record record = bench_record(RECORD_WRITE, seq, 0, data);
    struct frame frame;

    CHECK_INT(frame_write(&fs->spool, &record, data, &frame), 0);
    return frame;
}

static void note(void *context, const struct record *record, const struct frame *frame)
{
    uint32_t *seen = context;

    (void)frame;
    CHECK(*seen < 1U << (record->seq - 1));
    *seen |= 1U << (record->seq - 1);
}

/* A bit for each record that a scan finds. */
static uint32_t scan(struct fs *fs, struct place from)
{
    uint32_t seen = 0;

    CHECK_INT(frame_scan(&fs->spool, from, note, &seen), 0);
    return seen;
}

static void load_log(struct fs *fs, struct buffer *log)
{
    CHECK_INT(file_load(fs->spool.home.fd, FIRST_LOG, MIB, log), 0);
}

/* Makes a log of frames that are all of one size. */
static void make_log(struct buffer *log)
{
    AUTO_FS fs;

    bench_open(&fs, MIB);
    for (uint64_t seq = 1; seq <= RECORDS; seq++)
        add(&fs, seq, RAW("data"));
    load_log(&fs, log);
}

static uint32_t scan_after_restart(struct bytes log)
{
    AUTO_CLOSE int fd = open("spool/" FIRST_LOG, O_WRONLY | O_TRUNC | O_CLOEXEC);
    AUTO(spool_close) struct spool spool = {0};
    struct error error;
    uint32_t seen = 0;

    CHECK_INT(file_write_at(fd, log, 0), 0);
    CHECK_INT(spool_open(&spool, "spool", MIB, &error), 0);
    CHECK_INT(frame_scan(&spool, (struct place){0}, note, &seen), 0);
    return seen;
}

static void has_these_bytes(void)
{
    AUTO_BUFFER log = {0};
    AUTO_FS fs;

    bench_open(&fs, MIB);
    fs.spool.home.id.run = 5;
    add(&fs, 1, RAW("data"));
    load_log(&fs, &log);
    CHECK_BYTES(
        buffer_bytes(&log),
        RAW("\xed\x6e\xf5\x01"
            "\xe4\x9f\x3e\xc3\xf0\xb8\xbd\xb5"                                     /* the check */
            "\x21\0\0\0\x04\0\0\0"                                                 /* the two sizes */
            "\x05\x00\x07\x01\x00\x00\x01\x01\x00\x07\x02\x00\x08\x00\x00\x04"     /* the record, */
            "\xc0\x44\xbe\x40\x73\xbb\x71\xf1\x34\x00\x36\xb3\xf2\x3a\xa8\x6d\x00" /* with its checksum */
            "data"));
}

static void a_tear_anywhere_costs_only_what_follows(void)
{
    AUTO_BUFFER log = {0};

    make_log(&log);
    for (size_t size = 0; size <= log.size; size++)
        CHECK_INT(scan_after_restart(bytes_at(log.data, size)), (1U << (size * RECORDS / log.size)) - 1);
}

static void a_flipped_bit_anywhere_costs_one_record(void)
{
    AUTO_BUFFER log = {0};

    make_log(&log);
    for (size_t at = 0; at < log.size; at++) {
        log.data[at] ^= 0x10;
        CHECK_INT(scan_after_restart(buffer_bytes(&log)), ALL_SEEN & ~(1U << (at * RECORDS / log.size)));
        log.data[at] ^= 0x10;
    }
}

/* S2 */
static void a_frame_counts_only_at_its_own_place(void)
{
    AUTO_BUFFER log = {0};
    AUTO_BUFFER twice = {0};

    make_log(&log);
    buffer_add(&twice, buffer_bytes(&log));
    buffer_add(&twice, buffer_bytes(&log));
    CHECK_INT(scan_after_restart(buffer_bytes(&twice)), ALL_SEEN);
    CHECK_INT(scan_after_restart(bytes_after(buffer_bytes(&log), log.size / RECORDS)), 0);
}

/* S1 */
static void a_new_run_starts_a_new_segment(void)
{
    AUTO_BUFFER log = {0};
    AUTO_FS fs;

    make_log(&log);
    bench_open(&fs, MIB);
    struct place end = spool_log_end(&fs.spool);

    CHECK_INT(add(&fs, RECORDS + 1, RAW("more")).place.segment, 2);
    CHECK_INT(scan(&fs, end), 1U << RECORDS);
}

static void eviction_takes_only_retired_segments(void)
{
    AUTO_BUFFER storage = {0};
    struct record record;
    AUTO_FS fs;

    bench_open(&fs, 1);
    struct frame kept = add(&fs, 1, RAW("data"));
    struct frame retired = add(&fs, 2, RAW("data"));

    CHECK_INT(spool_retire(&fs.spool, spool_segment(&fs.spool, retired.place.segment)), 0);
    CHECK_INT(scan(&fs, (struct place){0}), 1);
    CHECK_INT(fs.spool.cache_bytes, retired.size);
    CHECK_INT(spool_evict(&fs.spool, 0), 0);
    CHECK_INT(frame_read(&fs.spool, &retired, &storage, &record), -EBADMSG);
    CHECK_INT(frame_read(&fs.spool, &kept, &storage, &record), 0);
    CHECK_INT(fs.spool.log_bytes, kept.size);
}

static void a_record_that_the_fog_would_refuse_is_not_written(void)
{
    AUTO_FS fs;
    struct record record = bench_record(RECORD_WRITE, 1, FILE_MAX_BYTES, RAW("data"));
    struct frame frame;

    bench_open(&fs, MIB);
    CHECK_INT(frame_write(&fs.spool, &record, RAW("data"), &frame), -EINVAL);
    CHECK_INT(fs.spool.log_bytes, 0);
}

SUITE(CASE(a_record_that_the_fog_would_refuse_is_not_written), CASE(has_these_bytes),
      CASE(a_tear_anywhere_costs_only_what_follows), CASE(a_flipped_bit_anywhere_costs_one_record),
      CASE(a_frame_counts_only_at_its_own_place), CASE(a_new_run_starts_a_new_segment),
      CASE(eviction_takes_only_retired_segments))
