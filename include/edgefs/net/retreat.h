/* How long to leave a server alone that has answered 503. It reads no clock. */
#pragma once

#include "edgefs/base/memory.h"

#define STATUS_OVERLOADED 503

#define RETREAT_FIRST_MS 100
#define RETREAT_MOST_MS 4000        /* unless the server asks for more, */
#define RETREAT_ASKED_MOST_MS 60000 /* which it may up to this */

/* All zeros before the first refusal, and after a success. */
struct retreat {
    uint32_t refusals;
    uint64_t until_ms;
};

/*
 * Sets `until_ms`. The pause doubles with each refusal, and is never shorter than the server asked. `random`
 * adds up to half as much again, so that those who were refused together do not come back together.
 */
void retreat_note(struct retreat *retreat, uint64_t now_ms, uint64_t asked_ms, uint64_t random);
