/* The transaction of a batch, by the invariants of intake.h, and the news that it makes. */
#pragma once

#include "edgefs/fog/station.h"

struct submission {
    struct record record;
    struct parcel *parcel; /* its data, unless it has none or was known to be applied */
    bool used_piece;
    bool settled;  /* it is applied, now or before */
    bool diverted; /* it is the first of a series that went to another file than it names */
    struct id dir; /* where it changed a name, once settled */
};

struct commit {
    struct exchange *exchange;
    struct submission *all;
    size_t count;
    struct error why;   /* a parcel failed */
    uint64_t ripe_tick; /* how far it may raise the fence */
};

/* The sequence through which the record's run and lane are applied. */
uint64_t commit_mark_of(struct txn *txn, const struct record *record);

/* For catalog_write(); the context is a `struct commit`. The second only has the pieces collected. */
void commit_apply(struct txn *txn, void *context);
void commit_abandon(struct txn *txn, void *context);
