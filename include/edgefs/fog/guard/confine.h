/*
 * Keeps a client to its subtree. The fog that it calls writes the subtree into each ask, and the owner of the
 * catalog enforces it, as only that one knows where an id lies.
 *
 * Invariants:
 *  S1. An ask that has a subtree is refused, unless this module knows how to confine its kind.
 *  S2. What lies outside does not exist for the client. Of the directories on the way to the subtree, it sees
 *      their own attributes and the one name that leads on.
 *  S3. A record changes nothing outside. One whose node has been moved there is applied as if that node had
 *      been deleted, so it jams no lane and its data comes back (E1 and E2 in enact.h).
 *  S4. A client takes no run, and so no sequence or id, that anybody with another subtree has used here.
 */
#pragma once

#include "edgefs/fog/catalog/object.h"
#include "edgefs/fog/station.h"
#include "edgefs/net/subtree.h"

/* Calls `answer`, which reads the exchange's own catalog, within the bounds of the ask's subtree. */
MUST_CHECK int confine_answer(struct exchange *exchange, int (*answer)(struct exchange *exchange));

/* The same for one that answers from a copy of the root. */
MUST_CHECK int confine_stand_in(struct exchange *exchange, int (*answer)(struct exchange *exchange));

/* -EACCES unless the path is in the subtree. An empty subtree is everything. */
MUST_CHECK int confine_path(struct bytes subtree, struct bytes path, struct error *error);

/* A record as it is to be applied. */
struct confined {
    struct record record;
    struct buffer trail, from;
};

#define AUTO_CONFINED AUTO(confined_free) struct confined

void confined_free(struct confined *confined);

/* In the transaction that is to apply it. -EACCES if it must not be applied. */
MUST_CHECK int confine_record(struct txn *txn, struct bytes subtree, const struct record *record,
                              struct confined *confined, struct error *error);

/* For S4: a fog has made an id with this run. */
void confine_reserve_run(struct txn *txn, uint64_t run);

/* The rest is shared among the files that implement this. */

/* For a file with several names, the best that any of them has; `path` gets that one, and may be NULL. */
enum reach confine_locate(struct txn *txn, struct bytes subtree, const struct object *object,
                          struct buffer *path);

int confine_refuse(struct bytes subtree, struct error *error);

/* Removes from the exchange's items what S2 hides. */
void confine_news(struct exchange *exchange, struct txn *txn);
