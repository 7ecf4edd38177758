/*
 * Hands in what a catalog alone had committed when another took over: its tail. A thread sends the tail's
 * effects (effects.h) to the owner as a disconnected mount would, with their data read afresh from the edges.
 *
 * Invariants:
 *  L1. A catalog with a tail is kept whole, in a file of its own, until the owner has all of the tail.
 *  L2. A replay may start over at any time: its sequences come from the log, and the owner remembers them.
 *  L3. Its records are late, and based on the last tick that the two catalogs share. So they destroy nothing
 *      that was written since.
 *  L4. A replay is planned against one term of the realm. Under another it is refused, and planned again.
 *  L5. Once a write has been left out as unreadable, the tail and its pieces are kept for the operator.
 */
#pragma once

#include "edgefs/fog/failover/stations_parts.h"

struct replayer *replayer_open(struct stations *stations);
void replayer_start(struct replayer *replayer);

/* With the front stopping. */
void replayer_stop(struct replayer *replayer);
void replayer_close(struct replayer *replayer);

/* Asks the owner where the two catalogs part, and sets this one aside if it has a tail. */
MUST_CHECK int replayer_take(struct replayer *replayer, struct catalog *catalog, struct error *error);

/* How many tails wait to be handed in. */
uint64_t replayer_backlog(struct replayer *replayer);

/* L4, for an ask at the owner. */
MUST_CHECK int replay_check_term(struct exchange *exchange);

/* These answer ASK_FORK, ASK_NEEDS and ASK_LEFTOVERS. */
MUST_CHECK int replay_answer_needs(struct exchange *exchange);
MUST_CHECK int replay_answer_fork(struct exchange *exchange);
MUST_CHECK int replay_answer_leftovers(struct exchange *exchange);

/* The rest is shared among the files that implement this. */

struct tail {
    struct station *station; /* it answers from the catalog that was set aside */
    struct milestone fork;   /* only the number and the tick */
    struct db *steps;        /* the records to send: (seq, node, cut, record); `cut` is a truncation's size */
    uint64_t term;           /* the owner's */
    uint64_t sent_seq;
    uint64_t unreadable_ms; /* since when some data could not be read */
    const char *mark;       /* the path of the file that L5 leaves */
};

/* Fills `steps`. */
MUST_CHECK int tail_plan(struct tail *tail, struct error *error);

/* Sends a batch. Returns whether there may be more. */
MUST_CHECK int tail_send(struct tail *tail, struct error *error);

/* Once all is sent: has the owner collect the pieces that only this catalog knew of. */
MUST_CHECK int tail_release(struct tail *tail, struct error *error);
