/*
 * A deed is one REST write, on its way to the owner of its path. The owner turns it into records, which it
 * applies as it does a mount's. But a deed has somebody waiting, so where a record would make a conflict
 * copy, a deed is refused.
 *
 * Invariants:
 *  D1. A deed is checked and applied in one transaction. One that is refused changes nothing but the garbage.
 *  D2. All of a body but its last piece gathers in a draft: an orphan, held as an open file is. The deed
 *      counts only if the draft is whole, so one that the collector took is an error, never a gap.
 *  D3. A deed that came from another fog leaves a receipt under its id, so that a repeat does nothing.
 *  D4. A deed with a key leaves one under that too, once it has succeeded.
 */
#pragma once

#include "edgefs/fog/catalog/extents.h"
#include "edgefs/fog/rest/pathway.h"

enum deed_kind {
    DEED_MAKE_STREAM,
    DEED_CHANGE_STREAM,
    DEED_DELETE_STREAM,
    DEED_WRITE,
    DEED_APPEND,
    DEED_DELETE_BLOCK,
    DEED_STAGE,   /* adds its piece, if any, to the draft, and renews the hold on that */
    DEED_ABANDON, /* lets its piece and the draft go */
};

/* The bytes are borrowed. */
struct deed {
    enum deed_kind kind;
    struct id id;          /* new for each call */
    struct bytes props;    /* to set */
    struct bytes removals; /* properties too, whose values do not matter */
    struct bytes if_match, if_none_match;
    uint64_t lease;   /* a token, or 0 */
    struct bytes key; /* the caller's, with the method and the path */

    struct id block; /* for one that is new */
    struct id draft;
    uint64_t size;           /* of the body so far, with the piece */
    struct checksum content; /* of the body, if there is a key */
    struct piece piece;      /* none if its size is 0 */
    struct edge_set unsure;  /* as in its parcel */
    uint64_t epoch, tick;    /* as in its label, for the fence */
    bool edges_full;
};

/*
 * Sends it as an ASK_DEED or ASK_TRIAL: to the realm in the ask if that is set, else to the path's owner.
 * A deed's answer is a portrait with `created`, or empty after a deletion.
 */
MUST_CHECK int deed_send(struct exchange *exchange, enum ask_kind kind, struct deed *deed);

MUST_CHECK int deed_get(struct exchange *exchange, struct deed *deed);

/* Reads a trial's answer: fills in where pieces go, and says whether the key has been used already. */
MUST_CHECK int deed_get_plan(struct exchange *exchange, struct parcel *parcel, bool *is_repeat);

/* For a body of more than FILE_MAX_BYTES. */
MUST_CHECK int deed_refuse_size(struct exchange *exchange);

/* The owner's side. */
MUST_CHECK int deed_answer(struct exchange *exchange);
MUST_CHECK int deed_answer_trial(struct exchange *exchange);

bool deed_knows_key(struct txn *txn, struct checksum key);

/* Leaves a receipt for a key whose deed another owner did. */
void deed_note_key(struct txn *txn, struct checksum key, struct checksum fingerprint);

/* The rest is shared among the files that implement this. */

/* Walks the path, and says whether the deed can be done. Changes nothing. */
MUST_CHECK int deed_check(struct exchange *exchange, struct txn *txn, const struct deed *deed,
                          struct pathway *way);

/* Does a deed that has passed the check, and gives the answer. `draft` has the key 0 if there is none. */
void deed_enact(struct exchange *exchange, struct txn *txn, const struct deed *deed, struct pathway *way,
                struct object *draft);
