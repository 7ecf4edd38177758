/* Things that have failed, each to be left alone for twice as long as the time before. It reads no clock. */
#pragma once

#include "edgefs/base/memory.h"

#define BACKOFF_FIRST_MS 1000
#define BACKOFF_MAX_DOUBLINGS 9
#define BACKOFF_SLOTS 4096

/* All zeros is an empty one. Two keys that share a slot only make one of them come back early. */
struct backoff {
    struct {
        uint64_t key, until_ms;
        uint32_t strikes;
    } slots[BACKOFF_SLOTS];
};

void backoff_strike(struct backoff *backoff, uint64_t key, uint64_t now_ms);
void backoff_pardon(struct backoff *backoff, uint64_t key);

bool backoff_holds(const struct backoff *backoff, uint64_t key, uint64_t now_ms);

/* How often it has failed since its last pardon. */
uint32_t backoff_strikes(const struct backoff *backoff, uint64_t key);
