#include "../check.h"
#include "edgefs/net/retreat.h"

static uint64_t pause_after(struct retreat *retreat, uint64_t asked_ms, uint64_t random)
{
    retreat_note(retreat, 7, asked_ms, random);
    return retreat->until_ms - 7;
}

static void the_pause_doubles_up_to_its_limit(void)
{
    struct retreat retreat = {0};

    for (uint64_t wanted_ms = 100; wanted_ms <= 3200; wanted_ms *= 2)
        CHECK_INT(pause_after(&retreat, 0, 0), wanted_ms);
    for (int i = 0; i < 100; i++)
        CHECK_INT(pause_after(&retreat, 0, 0), RETREAT_MOST_MS);
}

static void a_server_gets_the_pause_that_it_asks_for_within_reason(void)
{
    CHECK_INT(pause_after(&(struct retreat){0}, 9000, 0), 9000);
    CHECK_INT(pause_after(&(struct retreat){0}, UINT64_MAX, 0), RETREAT_ASKED_MOST_MS);
}

static void chance_adds_up_to_half_and_never_shortens(void)
{
    uint64_t least_ms = UINT64_MAX;
    uint64_t most_ms = 0;

    for (uint64_t random = 0; random < 2000; random++) {
        uint64_t pause_ms = pause_after(&(struct retreat){0}, 1000, ~random);

        least_ms = min_u64(least_ms, pause_ms);
        most_ms = max_u64(most_ms, pause_ms);
    }
    CHECK_INT(least_ms, 1000);
    CHECK_INT(most_ms, 1500);
}

SUITE(CASE(the_pause_doubles_up_to_its_limit), CASE(a_server_gets_the_pause_that_it_asks_for_within_reason),
      CASE(chance_adds_up_to_half_and_never_shortens))
