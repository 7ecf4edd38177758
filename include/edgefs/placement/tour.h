/* Which fogs a block's copies go to, and in what order, from their summaries alone. */
#pragma once

#include "edgefs/placement/matrix.h"

/*
 * Draws up to `most` of the partitions, none twice, in the order of the quadrants. It enters that order at
 * its first or second step, so that blocks with a single copy to place alternate too. Returns their number.
 */
size_t tour_plan(const struct matrix *matrix, const struct partition *partitions, size_t count,
                 uint64_t *seed, struct stop *stops, size_t most);
