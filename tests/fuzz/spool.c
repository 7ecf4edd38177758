/*
 * A spool's log, after damage. No fuzzer would hit on a frame's checksum, so the input is a recipe: where to
 * harm the log, bits to flip there, data for the records, and the records.
 */
#include <fcntl.h>
#include <inttypes.h>
#include <unistd.h>

#include "edgefs/base/file.h"
#include "edgefs/base/text.h"
#include "edgefs/fs/frame.h"
#include "fuzz.h"

#define FRAMES_MAX 16

struct log {
    struct frame frames[FRAMES_MAX];
    bool harmed[FRAMES_MAX];
    size_t count, next; /* `next` is the first that the scan has not reached */
};

static void write_frames(struct spool *spool, struct reader *in, struct bytes data, struct log *log)
{
    struct record record;

    while (log->count < FRAMES_MAX && reader_more(in) && record_get(in, &record)) {
        bool has_data = record_has_data(&record);

        if (has_data && data.size == 0)
            continue;
        record.offset = min_u64(record.offset, GIB);
        record.length = has_data ? data.size : record.length;
        record.checksum = checksum_of(data);
        CHECK_INT(frame_write(spool, &record, has_data ? data : NO_BYTES, &log->frames[log->count++]), 0);
    }
}

/* Flips bits from `at` on. Past the log's end, that adds the input's own bytes. */
static void harm(const char *path, uint64_t at, struct bytes flips, struct log *log)
{
    AUTO_CLOSE int fd = open(path, O_RDWR | O_CLOEXEC);

    CHECK(fd >= 0);
    for (size_t i = 0; i < flips.size; i++, at++) {
        uint8_t byte = 0;

        CHECK(pread(fd, &byte, 1, (off_t)at) >= 0);
        byte ^= flips.data[i];
        CHECK_INT(file_write_at(fd, bytes_at(&byte, 1), at), 0);
        for (size_t j = 0; flips.data[i] && j < log->count; j++)
            log->harmed[j] |= at - log->frames[j].place.position < log->frames[j].size;
    }
}

static void pass_harmed(struct log *log)
{
    while (log->next < log->count && log->harmed[log->next])
        log->next++;
}

/* A scan finds just the frames that are unharmed, in order. */
static void expect(void *context, const struct record *record, const struct frame *frame)
{
    struct log *log = context;

    pass_harmed(log);
    CHECK(log->next < log->count && record->seq > 0);
    CHECK_INT(frame->place.position, log->frames[log->next].place.position);
    CHECK_INT(frame->size, log->frames[log->next++].size);
}

static bool run_frame(struct bytes input)
{
    struct reader in = {input};
    uint64_t at = get_uint_upto(&in, 8 * KIB);
    struct bytes flips = get_bytes(&in);
    struct bytes data = get_bytes(&in);
    AUTO(spool_close) struct spool spool = {0};
    struct log log = {0};
    struct error error;

    CHECK_INT(spool_open(&spool, "spool", 64 * MIB, &error), 0);
    write_frames(&spool, &in, data, &log);
    if (log.count == 0)
        return false;
    AUTO_FREE char *path = text_format("spool/log-%012" PRIu64, log.frames[0].place.segment);

    spool_close(&spool);
    harm(path, at, flips, &log);
    CHECK_INT(spool_open(&spool, "spool", 64 * MIB, &error), 0);
    CHECK_INT(frame_scan(&spool, (struct place){0}, expect, &log), 0);
    pass_harmed(&log);
    CHECK_INT(log.next, log.count);
    CHECK_INT(unlink(path), 0);
    return true;
}

static void sow_frame(struct buffer *seeds)
{
    AUTO_BUFFER seed = {0};

    put_uint(&seed, 150);
    put_bytes(&seed, RAW("\x01\0\xff"));
    put_bytes(&seed, RAW("\xed\x6e\xf5\x01 looks like a frame"));
    fuzz_add_records(&seed, 0);
    fuzz_sow(seeds, &seed);
}

const struct fuzz_target fuzz_frame = {"frame", run_frame, sow_frame};
