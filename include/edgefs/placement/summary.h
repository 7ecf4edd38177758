/* What a fog tells the others of its edges: ten numbers always, and a few of the edges when it is asked. */
#pragma once

#include "edgefs/placement/choice.h"

/* High or low storage, then high or low reliability. In the order of ElfStore's q1 to q4. */
enum quadrant {
    QUADRANT_HH,
    QUADRANT_LH,
    QUADRANT_LL,
    QUADRANT_HL,
    QUADRANTS,
};

enum quadrant quadrant_of(bool roomy, bool strong);

struct spread {
    double min, median, max;
};

/* An edge that lies on a median counts as high. All zeros for no edges. */
struct summary {
    struct spread reliability, storage; /* storage is free bytes */
    uint32_t counts[QUADRANTS];
};

struct summary summary_of(const struct candidate *edges, size_t count);
uint32_t summary_count(const struct summary *summary);

#define OFFER_MAX_EDGES 32

/*
 * Moves to the front the edges that another fog may want, and returns their number: the least reliable of
 * each quadrant, for everyday use, and the most reliable of each domain, for targets that need them.
 */
size_t summary_offer(struct candidate *edges, size_t count);
