#include "edgefs/fog/catalog/age.h"

#include "../check.h"

#define TODAY_MS UINT64_C(1790000000000)

static uint64_t at(struct age_clock *clock, uint64_t monotonic_ms, uint64_t wall_ms)
{
    return age_now(clock, (struct age_reading){monotonic_ms, wall_ms});
}

static void a_running_clock_ignores_the_wall(void)
{
    struct age_clock clock = age_start((struct age_mark){500, 0}, 7000);

    CHECK_INT(at(&clock, 7010, 0), 510);
    CHECK_INT(at(&clock, 7020, 20), 520);
    CHECK_INT(at(&clock, 7030, TODAY_MS), 530);
    CHECK_INT(at(&clock, 7040, 40), 540);
}

static void downtime_is_credited_once(void)
{
    struct age_clock clock = age_start((struct age_mark){500, TODAY_MS}, 1);

    CHECK_INT(at(&clock, 1, TODAY_MS + 9000), 9500);
    CHECK_INT(at(&clock, 11, 2 * TODAY_MS), 9510);
}

static void the_credit_waits_for_a_synchronised_clock(void)
{
    struct age_clock clock = age_start((struct age_mark){500, TODAY_MS}, 1);

    CHECK_INT(at(&clock, 101, 0), 600);
    CHECK(age_awaits_credit(&clock));
    CHECK_INT(at(&clock, 201, TODAY_MS + 9000), 9500);
    CHECK(!age_awaits_credit(&clock));
}

static void a_commit_ends_the_wait(void)
{
    struct age_clock clock = age_start((struct age_mark){500, TODAY_MS}, 1);

    age_forgo_credit(&clock);
    CHECK_INT(at(&clock, 201, TODAY_MS + 9000), 700);
}

static void a_wall_clock_that_went_back_takes_nothing_away(void)
{
    struct age_clock clock = age_start((struct age_mark){500, TODAY_MS}, 1);

    CHECK_INT(at(&clock, 101, TODAY_MS - 9000), 600);
}

SUITE(CASE(a_running_clock_ignores_the_wall), CASE(downtime_is_credited_once),
      CASE(the_credit_waits_for_a_synchronised_clock), CASE(a_commit_ends_the_wait),
      CASE(a_wall_clock_that_went_back_takes_nothing_away))
