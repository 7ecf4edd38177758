#include "edgefs/fog/care/backoff.h"

uint32_t backoff_strikes(const struct backoff *backoff, uint64_t key)
{
    return backoff->slots[key % BACKOFF_SLOTS].key == key ? backoff->slots[key % BACKOFF_SLOTS].strikes : 0;
}

void backoff_strike(struct backoff *backoff, uint64_t key, uint64_t now_ms)
{
    uint32_t strikes = (uint32_t)min_u64(backoff_strikes(backoff, key), BACKOFF_MAX_DOUBLINGS);

    backoff->slots[key % BACKOFF_SLOTS].key = key;
    backoff->slots[key % BACKOFF_SLOTS].until_ms = now_ms + ((uint64_t)BACKOFF_FIRST_MS << strikes);
    backoff->slots[key % BACKOFF_SLOTS].strikes = strikes + 1;
}

void backoff_pardon(struct backoff *backoff, uint64_t key)
{
    if (backoff_strikes(backoff, key) > 0)
        backoff->slots[key % BACKOFF_SLOTS].strikes = 0;
}

bool backoff_holds(const struct backoff *backoff, uint64_t key, uint64_t now_ms)
{
    return backoff_strikes(backoff, key) > 0 && now_ms < backoff->slots[key % BACKOFF_SLOTS].until_ms;
}
