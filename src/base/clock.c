#include "edgefs/base/clock.h"

#include <errno.h>
#include <sys/timex.h>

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
    return (struct timespec){.tv_sec = (time_t)seconds, .tv_nsec = (long)rest};
}
