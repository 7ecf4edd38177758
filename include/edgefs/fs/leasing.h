/*
 * The mount's side of stream leases: attributes of a directory, through which `edgefs lease` holds one for
 * this mount. The caller keeps the token, so the mount has no state, and a lease outlives no holder for long.
 *
 * Writing user.edgefs.lease takes "open TOKEN MS", "renew TOKEN MS" or "release TOKEN"; -EBUSY if the lease
 * is another's. The kernel locks a directory while its attribute is written, so all waiting is done by
 * reading:
 *
 *   user.edgefs.lease.turn.TOKEN  waits in the queue; -EBUSY means "read again"
 *   user.edgefs.lease.mark        a number that stands for all that has been written so far
 *   user.edgefs.lease.sent.MARK   waits until the stream's writes up to there have arrived; -EBUSY likewise
 */
#pragma once

#include "edgefs/fs/view.h"

/* `name` is what follows "user.edgefs.lease.". Both may wait. */
MUST_CHECK int leasing_get(struct fs *fs, const struct caller *caller, const struct node *stream,
                           struct bytes name, struct buffer *out);
MUST_CHECK int leasing_set(struct fs *fs, const struct caller *caller, const struct node *stream,
                           struct bytes value);

/* A lease has ended, or become this mount's: the lanes that wait for one get another chance, at once. */
void leasing_resume(struct fs *fs);
