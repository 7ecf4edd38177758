#include "edgefs/fog/outlook/readings.h"

#include <math.h>

#include "../check.h"

static double rate_of(struct readings *readings, int64_t block, uint64_t now_ms)
{
    size_t count;
    double forgotten;
    AUTO_FREE struct reading *list = readings_list(readings, now_ms, &count, &forgotten);

    for (size_t i = 0; i < count; i++)
        if (list[i].block == block)
            return list[i].rate;
    return 0;
}

static void a_steady_rate_shows_from_the_start_and_then_fades(void)
{
    struct readings *readings = readings_open(1000);
    uint64_t now_ms = 1000;

    CHECK(rate_of(readings, 5, now_ms) == 0);
    for (int second = 1; second <= 2000; second++) {
        readings_note(readings, 5, 1000, now_ms += 1000);
        if (second == 10 || second == 2000)
            CHECK(fabs(rate_of(readings, 5, now_ms) - 1000) < 5);
    }
    CHECK(fabs(rate_of(readings, 5, now_ms + READINGS_MEMORY_MS) - 1000 / M_E) < 5);
    CHECK(rate_of(readings, 5, now_ms + 20 * READINGS_MEMORY_MS) == 0);
    readings_close(readings);
}

static void a_scan_of_many_blocks_leaves_the_busy_one_and_is_accounted_for(void)
{
    struct readings *readings = readings_open(0);
    size_t count;
    double total;

    readings_note(readings, 1, 1000, 1000);
    double busy = rate_of(readings, 1, 1000);

    for (int64_t block = 2; block < 20002; block++)
        readings_note(readings, block, 10, 1000);
    AUTO_FREE struct reading *list = readings_list(readings, 1000, &count, &total);

    CHECK_INT(count, READINGS_MAX_BLOCKS);
    CHECK(list[0].block == 1 && list[0].rate == busy);
    for (size_t i = 0; i < count; i++)
        total += list[i].rate;
    CHECK(fabs(total / busy - 201) < 1e-6);
    readings_close(readings);
}

SUITE(CASE(a_steady_rate_shows_from_the_start_and_then_fades),
      CASE(a_scan_of_many_blocks_leaves_the_busy_one_and_is_accounted_for))
