/*
 * Deletes blocks by the settings `retention` and `quota`, as docs/retention.md describes them.
 *
 * Invariants:
 *  T1. A block is judged and deleted in one transaction, so never by an age or a setting that is out of
 *      date.
 *  T2. A block's place in the index of ages is never later than its last change. It is put right only when
 *      it comes first, so that appends need not write the index.
 *  T3. A quota takes blocks strictly oldest first, but none that is being written, nor the last that has
 *      data.
 */
#pragma once

#include "edgefs/fog/catalog/catalog.h"

/* A quota leaves a block alone for this long after a change. */
#define RETENTION_QUIET_MS 3000

#define RETENTION_STEPS_PER_COMMIT 1024

/* What has been deleted; it adds up. */
struct toll {
    uint64_t expired, evicted; /* blocks, by retention and by quota */
    uint64_t bytes;
};

/* When there is next something to do, by the catalog clock, if nothing changes; UINT64_MAX for never. */
uint64_t retention_next_due(struct txn *txn);

/* Does a bounded part of what is due. Returns whether it had to leave off. */
bool retention_enforce(struct txn *txn, struct toll *toll);
