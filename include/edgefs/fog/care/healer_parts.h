/* What the files of the healer share. */
#pragma once

#include "edgefs/base/thread.h"
#include "edgefs/fog/care/backoff.h"
#include "edgefs/fog/care/healer.h"
#include "edgefs/fog/care/mend.h"
#include "edgefs/fog/care/remedy.h"
#include "edgefs/fog/cluster/route.h"
#include "edgefs/fog/coding/verdict.h"
#include "edgefs/fog/edges/inventory.h"
#include "edgefs/fog/recovery/strays.h"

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

/* A block that is to be converted, and how far that has got. */
struct recoding {
    int64_t block;
    uint64_t offset;
    bool helped, hindered; /* some step swapped a piece in; the last left one out */
};

struct coding_report {
    uint64_t coded_blocks, pending_blocks, hindered_blocks;
    struct error why; /* the first are hindered; may be empty */
};

struct healer {
    struct station *station;
    uint64_t rate_bytes, sweep_ms, settle_ms;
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
    struct inventory audit;    /* its edge is unset between audits */
    struct stray_count strays; /* that it has met so far */
    struct absentee *absentees;
    size_t absentee_count;
    bool sees_coding; /* the last pass met a stream that has a code, or a block that has */
    struct recoding *queue;
    size_t queue_count, queue_at;
    uint64_t surveyed_tick, surveyed_changes, survey_earliest_ms, survey_due_ms;

    pthread_mutex_t lock; /* guards the rest */
    pthread_cond_t wanted;
    bool stopping;
    struct backoff failing; /* edges that refuse copies, and audits that fail */
    struct backoff stuck;   /* tallies that repair could do nothing for, and conversions that fail */
    struct suspect *suspects;
    size_t suspect_count;
    struct id_list to_audit, to_announce;
    uint64_t pending_blocks, stranded_blocks, copied_bytes, replaced_count;
    struct coding_report coding;
};

/* Runs a batch, with `working` held, and counts what it did. */
MUST_CHECK int healer_mend(struct healer *healer, struct mend *mend, struct error *error);

/* With `working` held: what was sent since `started_ms` delays the next turn, by the rate. */
void healer_pay(struct healer *healer, uint64_t started_ms, uint64_t bytes);

/* These take `lock`, and keep `failing` and `stuck`. */
void healer_judge_edge(struct healer *healer, struct id edge, bool took_copy);
void healer_judge_work(struct healer *healer, uint64_t key, bool helped);
bool healer_is_stuck(struct healer *healer, uint64_t key);

/* Whether the fog is stopping, or the edges have changed since the pass, so that other work may be urgent. */
bool healer_is_outdated(const struct healer *healer);

/* Takes `working` once the rate allows, and lets fsck go first. Use it by WITH_TURN. */
pthread_mutex_t *healer_take_turn(struct healer *healer, bool as_guest);

#define WITH_TURN(healer, as_guest)                                                                          \
    AUTO(mutex_unlock_at) __attribute__((unused)) pthread_mutex_t *turn_ = healer_take_turn(healer, as_guest)

/* Adds an edge to one of the lists that the lock guards, unless it is there or the list is full. */
void healer_wish(struct healer *healer, struct id_list *list, struct id edge);

uint64_t healer_key_of(struct id edge);

/* The blocks of one stream that have one layout, or one deleted file that is open, and what they need. */
struct ward {
    int64_t orphan; /* the key of the latter */
    int64_t stream;
    struct bytes layout;
    uint64_t key;        /* for `stuck`; it covers the policy too */
    uint64_t return_key; /* the same, for its way back to replicas */
    uint64_t blocks, bytes;
    struct policy policy;
    struct lodging lodging;
    struct portion *portions; /* one for each of its sets */
    struct dispersal *goals;  /* and for each of its dispersals */
    struct remedy remedy;
    bool undecided; /* it is not known yet whether all its holders are up */
};

#define AUTO_FIELD AUTO(ward_free_field) struct field

/* Edges that have been refusing copies have no room in it. */
struct field ward_survey(struct healer *healer);
void ward_free_field(struct field *field);

/* Learns how full the other fogs' edges are now, unless it has just done so. For the healer's thread. */
void ward_ask_around(struct healer *healer);

/*
 * Calls `visit` for each ward that has data. The ward lasts for that call. Returns whether there are deleted
 * files that a mount may yet say it has open.
 */
bool ward_each(struct station *station, struct txn *txn, const struct field *field,
               void (*visit)(void *context, const struct ward *ward), void *context);

bool ward_is_undecided(struct roster *roster, const struct field *field, const struct lodging *lodging);

/* For the least block that could be coded, once it has settled. If that is kept as it is, so are all. */
struct verdict ward_verdict(const struct ward *ward, const struct field *field);

/* Takes one step of a conversion, if any is due. `tick` is the last pass's. Returns whether to go on. */
MUST_CHECK int recode_some(struct healer *healer, uint64_t tick, struct error *error);

bool recode_is_queued(const struct healer *healer, int64_t block);

/* Whether the block is between two steps. */
bool recode_is_under_way(const struct healer *healer, int64_t block);

/* The part of the status that is about coding, as of the last survey. With `lock` held. */
json_t *recode_status(const struct healer *healer);

/* Any thread may call this one. */
struct verdict recode_judge(const struct healer *healer, struct txn *txn, const struct object *block,
                            const struct policy *policy, const struct field *field, uint64_t *seed);

/* Returns whether the block may have another step. */
MUST_CHECK int recode_step(struct healer *healer, struct recoding *recoding, struct error *error);

/* Gives up what conversions left in a crash. Returns whether some must stay for now. */
MUST_CHECK int recode_clear_leftovers(struct healer *healer, struct error *error);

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
