/* Clocks. Decisions use clock_ms(); the wall clock is only for times that users see. */
#pragma once

#include <stdint.h>
#include <time.h>

#define NS_PER_S INT64_C(1000000000)

/* Monotonic milliseconds; never zero. */
uint64_t clock_ms(void);

/* Nanoseconds since 1970, by a clock that may be wrong and may jump. */
int64_t clock_wall_ns(void);

/* Milliseconds since 1970 if the kernel says that a time service keeps the clock right, else 0. */
uint64_t clock_synchronised_ms(void);

/* The processor time that this thread has used. A busy machine does not inflate it. */
uint64_t clock_processor_ms(void);

void clock_sleep_ms(uint64_t duration_ms);

/* Times outside the years 1677 to 2262 are clamped, as a local disk clamps to its own range. */
int64_t clock_ns_of(struct timespec time);

/* Where time_t has 32 bits, this clamps to the years 1901 to 2038. */
struct timespec clock_timespec_of(int64_t ns);

/* The date and time of day in UTC, whatever the size of time_t. The day of the week means nothing. */
struct tm clock_calendar_of(int64_t ns);
