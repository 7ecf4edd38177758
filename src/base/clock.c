#include "edgefs/base/clock.h"

#include <errno.h>
#include <sys/timex.h>

#define S_PER_DAY INT64_C(86400)
#define START_OF_1972_S (S_PER_DAY * 2 * 365) /* the first leap year */

uint64_t clock_ms(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000 + 1;
}

int64_t clock_wall_ns(void)
{
    struct timespec now;

    clock_gettime(CLOCK_REALTIME, &now);
    return clock_ns_of(now);
}

uint64_t clock_synchronised_ms(void)
{
    struct timex state = {0};
    int result = adjtimex(&state);
    int64_t now_ns = clock_wall_ns();

    return result < 0 || result == TIME_ERROR || now_ns < 0 ? 0 : (uint64_t)(now_ns / (NS_PER_S / 1000));
}

uint64_t clock_processor_ms(void)
{
    struct timespec used = {0};

    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
    return (uint64_t)clock_ns_of(used) / (uint64_t)(NS_PER_S / 1000);
}

void clock_sleep_ms(uint64_t duration_ms)
{
    struct timespec left = clock_timespec_of((int64_t)duration_ms * 1000000);

    while (nanosleep(&left, &left) < 0 && errno == EINTR)
        continue;
}

int64_t clock_ns_of(struct timespec time)
{
    const int64_t most_s = INT64_MAX / NS_PER_S - 1;
    int64_t seconds = time.tv_sec;

    if (seconds > most_s || seconds < -most_s)
        return (seconds > 0 ? most_s : -most_s) * NS_PER_S;
    return seconds * NS_PER_S + time.tv_nsec;
}

struct timespec clock_timespec_of(int64_t ns)
{
    int64_t seconds = ns / NS_PER_S;
    int64_t rest = ns % NS_PER_S;

    if (rest < 0) {
        seconds--;
        rest += NS_PER_S;
    }
    if ((time_t)seconds != seconds)
        return (struct timespec){.tv_sec = seconds > 0 ? INT32_MAX : INT32_MIN};
    return (struct timespec){.tv_sec = (time_t)seconds, .tv_nsec = (long)rest};
}

static int64_t days_in_year(int32_t year)
{
    return year % 4 == 0 && (year % 100 != 0 || year % 400 == 0) ? 366 : 365;
}

/* gmtime() ends in 2038 where time_t has 32 bits, so it is given the same day of an early year as long. */
struct tm clock_calendar_of(int64_t ns)
{
    int64_t seconds = ns / NS_PER_S - (ns % NS_PER_S < 0);
    int32_t year = 1970;
    struct tm parts = {0};

    while (seconds < 0)
        seconds += days_in_year(--year) * S_PER_DAY;
    while (seconds >= days_in_year(year) * S_PER_DAY)
        seconds -= days_in_year(year++) * S_PER_DAY;
    time_t early = (time_t)(seconds + (days_in_year(year) == 366 ? START_OF_1972_S : 0));

    gmtime_r(&early, &parts);
    parts.tm_year = year - 1900;
    return parts;
}
