/*
 * The entries that follow a name in a stream, with the data of the small blocks among them: what a mount
 * needs to read ahead along a stream, in one round trip.
 */
#pragma once

#include "edgefs/fog/station.h"

/* Answer ASK_SEQUEL and ASK_SEQUEL_MAP. A block whose data cannot be had is told without it. */
MUST_CHECK int sequel_answer(struct exchange *exchange);
MUST_CHECK int sequel_answer_map(struct exchange *exchange);
