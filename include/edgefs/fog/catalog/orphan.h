/* The end of a deleted file, in steps that keep a transaction short however large the file is. */
#pragma once

#include "edgefs/fog/catalog/catalog.h"

#define ORPHAN_EXTENTS_PER_COMMIT 8192

/* Of any block. It stops counting at one more than `most`. */
uint64_t orphan_count_extents(struct txn *txn, int64_t key, uint64_t most);

/*
 * Makes garbage of its pieces, as far as `*budget` extents go, and lowers that. Returns false if some are
 * left; the rest then has a new id, so that no writer can bring half a file back. An orphan that has come
 * back, or was deleted again after `through_tick`, is left alone.
 */
bool orphan_delete(struct txn *txn, int64_t key, uint64_t through_tick, uint64_t *budget);
