/* A chance that was found by trials. */
#pragma once

#include <stdint.h>

/* With its 95% confidence interval. */
struct estimate {
    double value, low, high;
};

/* Wilson's interval, which holds for rare events too: no hits at all still give an upper bound. */
struct estimate estimate_of(uint64_t hits, uint64_t trials);
