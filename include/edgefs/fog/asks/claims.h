/*
 * Names that a mount has won for an exclusive create, while its record is on the way. They are kept in
 * memory only: to a mount, a fog that restarts is a disconnection, and the conflict rules take over.
 */
#pragma once

#include "edgefs/fog/station.h"

struct claims *claims_open(void);
void claims_close(struct claims *claims);

/* Answers ASK_CLAIM: 0; -EEXIST, with the entry; or -EBUSY if another mount has the claim. */
MUST_CHECK int claims_answer(struct exchange *exchange);

/* A record of the mount `run` has changed this name. */
void claims_fulfil(struct claims *claims, uint64_t run, uint64_t seq, struct id dir, struct bytes name);

/* The same, for a top-level name that its owner has published. */
void claims_void(struct claims *claims, struct id dir, struct bytes name);

/* The mount is still working through its backlog, which starts at `oldest_seq`. */
void claims_renew(struct claims *claims, uint64_t run, uint64_t oldest_seq);
