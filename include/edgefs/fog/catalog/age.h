/*
 * The catalog clock, by which blocks age. No I/O: the caller reads the system's clocks.
 *
 * Invariants:
 *  A1. While a fog runs, the clock follows the monotonic one, whatever the wall clock does.
 *  A2. It starts from what was last saved, so it is never behind a time that the catalog holds.
 *  A3. The time since that save is credited once, if the wall clock was synchronised then and is now, and
 *      only before the next save: later, the credit would also age blocks that were written after the start.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* What the system's clocks say at one moment. */
struct age_reading {
    uint64_t monotonic_ms;
    uint64_t wall_ms; /* 0 unless it is synchronised */
};

/* What a commit saves. */
struct age_mark {
    uint64_t age_ms;
    uint64_t wall_ms; /* 0 unless it was synchronised */
};

struct age_clock {
    struct age_mark start; /* its `wall_ms` is 0 once no credit is to come */
    uint64_t started_ms;   /* monotonic */
};

struct age_clock age_start(struct age_mark saved, uint64_t monotonic_ms);
uint64_t age_now(struct age_clock *clock, struct age_reading reading);

/* Says that a commit has used the clock. */
void age_forgo_credit(struct age_clock *clock);

/* Whether it may yet leap forward, by A3. */
bool age_awaits_credit(const struct age_clock *clock);
