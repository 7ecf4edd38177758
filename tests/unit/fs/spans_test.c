#include "edgefs/fs/spans.h"

#include <errno.h>

#include "bench.h"
#include "golden.h"

#define NODE 5
#define START 100
#define DATA RAW("0123456789")

static struct span add_data(struct fs *fs)
{
    struct span span = {START, DATA.size, {.size = DATA.size, .check = spans_check_of(checksum_of(DATA))}, 0};

    CHECK_INT(spool_reserve(&fs->spool, false, &span.chunk.place), 0);
    CHECK_INT(spool_append(&fs->spool, span.chunk.place, DATA, NO_BYTES), 0);
    spans_add(fs, NODE, &span);
    return span;
}

static void clearing_any_range_leaves_the_rest(void)
{
    AUTO_FS fs;

    bench_open(&fs, MIB);
    for (uint64_t from = START - 1; from <= START + DATA.size; from++) {
        for (uint64_t to = from; to <= START + DATA.size + 1; to++) {
            spans_clear(&fs, NODE, 0, INT64_MAX);
            add_data(&fs);
            spans_clear(&fs, NODE, from, to);
            for (uint64_t at = START; at < START + DATA.size; at++) {
                struct span span;
                uint8_t byte = 0;
                bool covered = spans_next(&fs, NODE, at, &span) && span.start <= at;

                CHECK_INT(covered, at < from || at >= to);
                CHECK(!covered ||
                      (spans_read(&fs, &span, at, 1, &byte) == 0 && byte == DATA.data[at - START]));
            }
        }
    }
    CHECK_INT(db_status(fs.db), 0);
}

/* S3 */
static void a_chunk_that_is_wrong_or_gone_is_not_read(void)
{
    uint8_t byte = 0;
    AUTO_FS fs;

    bench_open(&fs, MIB);
    struct span span = add_data(&fs);

    span.chunk.check++;
    CHECK_INT(spans_read(&fs, &span, START, 1, &byte), -ENODATA);
    span.chunk.check--;
    CHECK_INT(spool_evict(&fs.spool, 0), 0);
    CHECK_INT(spans_read(&fs, &span, START, 1, &byte), -ENODATA);
}

static void holes_read_as_zeros_and_are_never_evicted(void)
{
    struct span span;
    uint8_t byte = 1;
    AUTO_FS fs;

    bench_open(&fs, MIB);
    spans_add(&fs, NODE, &(struct span){.length = START});
    spans_drop_evicted(&fs, NODE, add_data(&fs).chunk.place.segment);
    spans_drop_evicted(&fs, NODE, 0);
    CHECK(!spans_next(&fs, NODE, START, &span) && !spans_next(&fs, NODE + 1, 0, &span));
    CHECK(spans_next(&fs, NODE, 7, &span));
    CHECK(spans_read(&fs, &span, 7, 1, &byte) == 0 && byte == 0);
}

static void a_gap_lies_past_all_spans_that_adjoin(void)
{
    uint64_t start = START + 1;
    uint64_t end = 300;
    AUTO_FS fs;

    bench_open(&fs, MIB);
    add_data(&fs);
    spans_add(&fs, NODE, &(struct span){.start = START + DATA.size, .length = 40});
    spans_add(&fs, NODE, &(struct span){.start = 200, .length = 100});
    CHECK(spans_find_gap(&fs, NODE, &start, &end) && start == 150 && end == 200);
    CHECK(!spans_find_gap(&fs, NODE, &(uint64_t){START}, &(uint64_t){150}));
    start = 0;
    CHECK(spans_find_gap(&fs, NODE, &start, &end) && start == 0 && end == START);
}

SUITE(CASE(a_gap_lies_past_all_spans_that_adjoin), CASE(clearing_any_range_leaves_the_rest),
      CASE(a_chunk_that_is_wrong_or_gone_is_not_read), CASE(holes_read_as_zeros_and_are_never_evicted))
