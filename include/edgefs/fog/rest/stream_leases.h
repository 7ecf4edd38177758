/*
 * Leases on streams, by the rules of tenure.h. They lie in the owner's catalog, so they are checked in the
 * transaction of the write, and outlast a restart. A lease covers the blocks in its stream, and the stream's
 * own name; not its properties, nor the streams below it. Any thread may call.
 */
#pragma once

#include <pthread.h>

#include "edgefs/fog/catalog/object.h"
#include "edgefs/fog/rest/tenure.h"
#include "edgefs/fog/station.h"

struct stream_leases {
    uint64_t started_ms;
    pthread_mutex_t lock; /* guards the rest */
    pthread_cond_t changed;
    uint64_t generation; /* rises with each reason to look again */
    bool interrupted;
    struct tenure_queue queue;
};

struct stream_leases *stream_leases_open(void);
void stream_leases_close(struct stream_leases *leases);

/* Ends all waits, now and from now on. */
void stream_leases_interrupt(struct stream_leases *leases);

/* Answers ASK_LEASE with JSON. -EBUSY if the lease is another's, also after ask.wait_ms. */
MUST_CHECK int stream_leases_answer(struct exchange *exchange);

/* If not, every write without a token is admitted. */
bool stream_leases_exist(struct txn *txn);

/* -EBUSY unless a lease has this token. */
MUST_CHECK int stream_leases_check_token(struct txn *txn, uint64_t token, struct error *why);

/* -EBUSY if the writer must keep out. */
MUST_CHECK int stream_leases_admit(const struct station *station, struct txn *txn, int64_t stream,
                                   struct tenure_writer writer, struct error *why);

/* A writer that was admitted is about to write: ends the stream's lease if that is another's. */
void stream_leases_oust(const struct station *station, struct txn *txn, int64_t stream,
                        struct tenure_writer writer);

/* The first, and if it `commits` both, for all the streams that a record of the asking mount touches. */
MUST_CHECK int stream_leases_admit_record(const struct exchange *exchange, struct txn *txn,
                                          const struct record *record, bool commits, struct error *why);

/* The rest is shared among the files that implement this. */

struct stream_lease {
    int64_t stream;
    struct tenure tenure;
    struct buffer holder; /* for people */
};

#define AUTO_LEASE AUTO(stream_lease_free) struct stream_lease

void stream_lease_free(struct stream_lease *lease);
void stream_lease_load(const struct station *station, struct txn *txn, int64_t stream,
                       struct stream_lease *lease);

/* Adds to the audit log. The event is "open", "renew", "release" or "expire". */
void stream_lease_log(struct txn *txn, const struct stream_lease *lease, const char *event);

/* Logs the event, and forgets the lease. */
void stream_lease_end(struct txn *txn, const struct stream_lease *lease, const char *event);

/* Says whose it is, and returns -EBUSY. */
int stream_lease_refuse(struct txn *txn, const struct stream_lease *lease, struct error *why);
