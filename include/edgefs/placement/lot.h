/* Chance that can be repeated: equal seeds give equal draws. */
#pragma once

#include <stdint.h>

/* In [0, 1), from a linear congruential sequence whose high bits are stirred into its low ones. */
static inline double lot_draw(uint64_t *seed)
{
    *seed = *seed * UINT64_C(6364136223846793005) + 1;
    uint64_t stirred = (*seed ^ *seed >> 32) * UINT64_C(0x9e3779b97f4a7c15);

    return (double)(stirred >> 11) * 0x1p-53;
}

/* Moves `drawn` of the items, chosen at random, to the front, in a random order. */
static inline void lot_shuffle(uint64_t *seed, uint32_t *items, uint32_t count, uint32_t drawn)
{
    for (uint32_t i = 0; i < drawn; i++) {
        uint32_t at = i + (uint32_t)(lot_draw(seed) * (count - i));
        uint32_t item = items[at];

        items[at] = items[i];
        items[i] = item;
    }
}
