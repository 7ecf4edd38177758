#include "edgefs/fog/catalog/age.h"

struct age_clock age_start(struct age_mark saved, uint64_t monotonic_ms)
{
    return (struct age_clock){saved, monotonic_ms};
}

uint64_t age_now(struct age_clock *clock, struct age_reading reading)
{
    uint64_t running_ms = reading.monotonic_ms - clock->started_ms;

    if (age_awaits_credit(clock) && reading.wall_ms) {
        if (reading.wall_ms > clock->start.wall_ms + running_ms)
            clock->start.age_ms += reading.wall_ms - clock->start.wall_ms - running_ms;
        age_forgo_credit(clock);
    }
    return clock->start.age_ms + running_ms;
}

void age_forgo_credit(struct age_clock *clock)
{
    clock->start.wall_ms = 0;
}

bool age_awaits_credit(const struct age_clock *clock)
{
    return clock->start.wall_ms != 0;
}
