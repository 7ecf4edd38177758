/* Cuts a REST body into pieces, places each from this fog, and gathers all but the last in the owner's draft.
 */
#pragma once

#include "edgefs/fog/rest/deed.h"

struct conveyor;

/*
 * `plan` is what every parcel starts from, and `size` that of the body, or PIECE_MAX_BYTES with `is_sized`
 * false. The exchange, the deed and what the plan borrows must outlive it. It uses the first two from other
 * threads, except after a failure or conveyor_finish(). Failures are explained in the exchange.
 */
MUST_CHECK int conveyor_open(struct exchange *exchange, struct deed *deed, const struct parcel *plan,
                             uint64_t size, bool is_sized, struct conveyor **opened);

/* -EMSGSIZE past FILE_MAX_BYTES. */
MUST_CHECK int conveyor_feed(struct conveyor *conveyor, struct bytes part);

/* Places the rest. If that succeeds, the deed has the last piece and the draft, and the caller must send it.
 */
MUST_CHECK int conveyor_finish(struct conveyor *conveyor);

/* Unless it has finished, what was placed is given up. Takes NULL. */
void conveyor_close(struct conveyor *conveyor);
