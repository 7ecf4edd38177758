/* What the files of the healer share. */
#pragma once

#include "edgefs/base/thread.h"
#include "edgefs/fog/care/backoff.h"
#include "edgefs/fog/care/healer.h"
#include "edgefs/fog/care/mend.h"
#include "edgefs/fog/care/remedy.h"
#include "edgefs/fog/cluster/route.h"
#include "edgefs/fog/edges/inventory.h"

/* A piece of which a read met a bad copy. */
struct suspect {
    uint64_t realm;
    struct id piece;
};

/* An edge that has garbage, and has been lost for this many sweeps on end. */
struct absentee {
    struct id edge;
    uint32_t sweep_count;
};

struct id_list {
    struct id *ids;
    size_t count;
};

struct healer {
    struct station *station;
    uint64_t rate_bytes, sweep_ms;
    pthread_t thread;
    bool started;

    /* Held from before a batch is read from the catalog until it has run. Taken before `lock`. */
    pthread_mutex_t working;
    _Atomic uint32_t guest_count; /* of threads other than the healer's that want it */
    uint64_t paid_ms;             /* when the rate allows the next batch; guarded by `working` */

    /* These belong to the thread. */
    uint64_t seed;
    uint64_t ask_around_ms;
    uint64_t roster_changes; /* that the pass is planned for */
    struct id_list were_up;
    struct inventory audit; /* its edge is unset between audits */
    struct absentee *absentees;
    size_t absentee_count;

    pthread_mutex_t lock; /* guards the rest */
    pthread_cond_t wanted;
    bool stopping;
    struct backoff failing; /* edges that refuse copies, and audits that fail */
    struct backoff stuck;   /* tallies that repair could do nothing for */
    struct suspect *suspects;
    size_t suspect_count;
    struct id_list to_audit, to_announce;
    uint64_t pending_blocks, stranded_blocks, copied_bytes, replaced_count;
};

/* Runs a batch, with `working` held, and counts what it did. */
MUST_CHECK int healer_mend(struct healer *healer, struct mend *mend, struct error *error);

/* Takes `working` once the rate allows, and lets fsck go first. Use it by WITH_TURN. */
pthread_mutex_t *healer_take_turn(struct healer *healer, bool as_guest);

#define WITH_TURN(healer, as_guest)                                                                          \
    AUTO(mutex_unlock_at) __attribute__((unused)) pthread_mutex_t *turn_ = healer_take_turn(healer, as_guest)

/* Adds an edge to one of the lists that the lock guards, unless it is there or the list is full. */
void healer_wish(struct healer *healer, struct id_list *list, struct id edge);

uint64_t healer_key_of(struct id edge);

/* The blocks of one stream that have one layout, and what they need. */
struct ward {
    int64_t stream;
    struct bytes layout;
    uint64_t key; /* for `stuck`; it covers the policy too */
    uint64_t blocks, bytes;
    struct policy policy;
    struct portion *portions;
    size_t count;
    struct remedy remedy;
    bool undecided; /* it is not known yet whether all its holders are up */
};

#define AUTO_FIELD AUTO(ward_free_field) struct field

/* Edges that have been refusing copies have no room in it. */
struct field ward_survey(struct healer *healer);
void ward_free_field(struct field *field);

/* Learns how full the other fogs' edges are now, unless it has just done so. For the healer's thread. */
void ward_ask_around(struct healer *healer);

/* Calls `visit` for each tally of blocks that have data. The ward lasts for that call. */
void ward_each(struct station *station, struct txn *txn, const struct field *field,
               void (*visit)(void *context, const struct ward *ward), void *context);

/* One pass over all that needs repair. Returns 0 if all is on target, and 1 if another pass may help. */
MUST_CHECK int repair_pass(struct healer *healer, struct error *error);

/* Compares the next page of healer->audit with the catalog. */
MUST_CHECK int audit_page(struct healer *healer, struct error *error);

/* Once a sweep: forgets the garbage of edges that have been lost for long. */
MUST_CHECK int audit_write_off(struct healer *healer, struct error *error);

/* Mends this catalog's suspects, and passes on the others. */
MUST_CHECK int suspects_tend(struct healer *healer, struct error *error);

/* The routes. */
void hello_serve(void *context, struct request *request);
void fsck_serve(void *context, struct request *request);
void drain_serve(void *context, struct request *request);

/* Has every fog audit the edges in `to_announce`. */
void hello_announce(struct healer *healer);
