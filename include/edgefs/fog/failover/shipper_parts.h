/* What the files behind shipper.h share. */
#pragma once

#include "edgefs/fog/failover/registry.h"
#include "edgefs/fog/failover/shipper.h"

/* The thread that serves one deputy. */
struct courier {
    struct shipper *shipper;
    struct id fog;
    pthread_t thread;
    bool started;
    _Atomic bool dismissed;

    /* Guarded by the shipper's lock. */
    struct card card;
    bool was_failed; /* by the heartbeats */
    bool doubted;    /* it may have restarted or gone, so it is greeted even if there is nothing to send */
    bool following;  /* `at` is a point in this catalog's history that the log goes on from */
    bool ahead;      /* P3 */
    struct milestone at; /* as it last said */
    uint64_t synced_ms;  /* since when it has been in sync, or is presumed to be; 0 if it is not */
    struct error problem;
    struct courier *next;
};

/* Which deputies may confirm a write. Whatever etcd has on record, or may come to have, includes them. */
struct quorum {
    struct edge_set counted; /* ids of fogs */
    bool may_be_alone;       /* the record is surely empty; then any deputy counts */
};

struct shipper {
    struct station *station;
    struct title title;
    struct registry registry;
    pthread_t thread;

    pthread_mutex_t recording; /* guards these three. Taken before `lock` */
    struct edge_set recorded;
    bool record_is_sure;
    uint64_t recheck_ms;

    pthread_mutex_t lock;
    pthread_cond_t changed;
    struct courier *couriers; /* changed only by the shipper's thread */
    struct quorum quorum;
    uint64_t settled;
};

void *courier_run(void *argument);

/* With the lock held: tells the catalog what the couriers have achieved. */
void shipper_review(struct shipper *shipper);

/* Takes in a title. If it is later than the shipper's own, that ends its writes, and gives -ESTALE. */
MUST_CHECK int shipper_hear_title(struct shipper *shipper, const struct title *title, struct error *error);

/* Reads the quorum that the last run saved. */
void quorum_load(struct shipper *shipper);

/* Brings etcd's record up to date with who is in sync. -EINPROGRESS if it must wait for a deputy. */
MUST_CHECK int quorum_record(struct shipper *shipper, struct error *error);

/* Puts the next title on record. */
MUST_CHECK int quorum_cede(struct shipper *shipper, const struct title *title, struct error *error);
