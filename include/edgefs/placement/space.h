/* How many bytes of files fit on some edges, once each has its copies. */
#pragma once

#include "edgefs/placement/choice.h"

struct space {
    uint64_t total_bytes; /* if the edges were empty */
    uint64_t free_bytes;  /* until writes fail */
};

struct space space_estimate(const struct policy *policy, const struct candidate *live, size_t count);
