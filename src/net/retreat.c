#include "edgefs/net/retreat.h"

#define DOUBLINGS_MAX 16

void retreat_note(struct retreat *retreat, uint64_t now_ms, uint64_t asked_ms, uint64_t random)
{
    uint64_t own_ms = min_u64((uint64_t)RETREAT_FIRST_MS << retreat->refusals, RETREAT_MOST_MS);
    uint64_t pause_ms = max_u64(own_ms, min_u64(asked_ms, RETREAT_ASKED_MOST_MS));

    retreat->refusals += retreat->refusals < DOUBLINGS_MAX;
    retreat->until_ms = now_ms + pause_ms + random % (pause_ms / 2 + 1);
}
