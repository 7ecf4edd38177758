/*
 * What passes between the fog that takes a batch in and the batch's owner, which may be the same: first a
 * plan, that says where the data should go, and then the records, with where it went.
 */
#pragma once

#include "edgefs/fog/catalog/commit.h"

/* Fills commit->all from the body of its exchange's ask. -EBADMSG if that is malformed or too large. */
MUST_CHECK int manifest_read(struct commit *commit, uint64_t *data_bytes);

/*
 * Asks for the plan. Each record whose data is still needed gets the next of `parcels`, with its policy,
 * its home, and the catalog's part of its label.
 */
MUST_CHECK int manifest_plan(struct commit *commit, struct parcel *parcels, size_t *parcel_count);

/* Has the owner commit, and leaves its news in the exchange. */
MUST_CHECK int manifest_apply(struct commit *commit);

/* The owner's side: ASK_PLAN and ASK_APPLY. */
MUST_CHECK int manifest_answer_plan(struct exchange *exchange);
MUST_CHECK int manifest_answer_apply(struct exchange *exchange);

/* Where a piece should go, as a plan has it. */
void manifest_put_destination(struct buffer *out, const struct policy *policy, const struct edge_set *home);
void manifest_get_destination(struct reader *in, struct parcel *parcel);
