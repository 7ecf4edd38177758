/* MD5 sums of blocks, worked out when asked for and remembered for a while. Any thread may call. */
#pragma once

#include "edgefs/fog/station.h"

struct digests *digests_open(void);
void digests_close(struct digests *digests);

/*
 * Adds the block's MD5 in hex. A large block is taken in steps, so that the asker can tell a busy fog from a
 * silent one: -EINPROGRESS means "call again".
 */
MUST_CHECK int digests_add(struct station *station, struct id block, struct buffer *out, struct error *error);
