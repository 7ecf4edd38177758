#include "edgefs/base/clock.h"

#include "../check.h"

static void check_date(int64_t ns, const char *wanted)
{
    struct tm parts = clock_calendar_of(ns);
    char text[32];

    CHECK(strftime(text, sizeof(text), "%F %T", &parts) > 0);
    CHECK_TEXT(text, wanted);
}

static void dates_do_not_depend_on_the_size_of_time_t(void)
{
    check_date(0, "1970-01-01 00:00:00");
    check_date(-1, "1969-12-31 23:59:59");
    check_date(951782400 * NS_PER_S, "2000-02-29 00:00:00");
    check_date(2147483648 * NS_PER_S, "2038-01-19 03:14:08");
    check_date(4107542400 * NS_PER_S, "2100-03-01 00:00:00");
    check_date(INT64_MAX, "2262-04-11 23:47:16");
    check_date(INT64_MIN, "1677-09-21 00:12:43");
}

static void a_time_that_does_not_fit_never_wraps(void)
{
    CHECK(clock_timespec_of(4107542400 * NS_PER_S).tv_sec >= INT32_MAX);
    CHECK(clock_timespec_of(-4107542400 * NS_PER_S).tv_sec <= INT32_MIN);
    CHECK_INT(clock_ns_of(clock_timespec_of(-1)), -1);
}

SUITE(CASE(dates_do_not_depend_on_the_size_of_time_t), CASE(a_time_that_does_not_fit_never_wraps))
