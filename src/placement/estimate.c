#include "edgefs/placement/estimate.h"

#include <math.h>

/* 95% of a normal distribution lie within so many standard deviations. */
#define DEVIATIONS 1.959964

struct estimate estimate_of(uint64_t hits, uint64_t trials)
{
    double share = (double)hits / (double)trials;
    double pull = DEVIATIONS * DEVIATIONS / (double)trials;
    double middle = (share + pull / 2) / (1 + pull);
    double reach = sqrt(pull * share * (1 - share) + pull * pull / 4) / (1 + pull);

    return (struct estimate){share, hits == 0 ? 0 : middle - reach, hits == trials ? 1 : middle + reach};
}
