/*
 * Leases on ranges of blocks, which stand behind the mounts' file locks. They run on this fog's monotonic
 * clock and are kept in memory: after a restart, the mounts ask for theirs again.
 */
#pragma once

#include "edgefs/fog/station.h"

struct leases *leases_open(void);
void leases_close(struct leases *leases);

/* The fog has restarted: for a moment, only the locks that are held already are granted. */
void leases_await_holders(struct leases *leases);

/* Answers ASK_LOCK: 0; -EAGAIN with a range that is in the way; or -EINPROGRESS, for "ask again". */
MUST_CHECK int leases_answer(struct exchange *exchange);

/* Renews the leases of the mount `run` on these ids, as ASK_POLL has them. */
void leases_renew(struct leases *leases, uint64_t run, struct bytes ids);
