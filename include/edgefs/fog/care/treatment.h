/* The remedy for one block, as work for a batch. */
#pragma once

#include "edgefs/fog/care/mend.h"
#include "edgefs/fog/coding/seating.h"

/* All zeros is an empty one. */
struct treatment {
    int64_t block;
    struct lodging lodging;
    struct portion *portions; /* one for each of its sets */
    struct dispersal *goals;  /* and for each of its dispersals */
    int64_t *set_keys, *dispersal_keys;
};

void treatment_free(struct treatment *treatment);

/*
 * Replaces it with the plan for a block, and takes the room that this needs off the field. False if the block
 * needs nothing. The replicas of one that is `converting` are about to go, so they make up for no shards.
 */
bool treatment_plan(struct treatment *treatment, struct txn *txn, int64_t block, const struct policy *policy,
                    bool converting, struct field *field, uint64_t *seed);

/* Adds what one of its pieces needs, which may be several shards. `holders` is the key of the piece's. */
void treatment_add(const struct treatment *treatment, struct station *station, struct txn *txn,
                   const struct field *field, int64_t piece, int64_t holders, struct mend *mend);
