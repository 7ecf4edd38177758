/*
 * The decisions about a stream's lease. No I/O; the caller locks, and gives the time.
 *
 * Invariants:
 *  T1. While a lease lasts, only its holder writes the stream's blocks.
 *  T2. A lease that has expired is still its holder's, until somebody else opens one or writes. So a token
 *      that works proves that nobody has come between, and one that has failed never works again.
 *  T3. Each lease of a stream has a higher fence than the one before.
 *  T4. Those who wait get the lease in the order in which they came, and before any who do not wait.
 */
#pragma once

#include "edgefs/base/memory.h"

/* All zeros is a stream that has no lease. */
struct tenure {
    uint64_t token;
    uint64_t fence;
    uint64_t run; /* of the mount that holds it, or 0 */
    uint64_t duration_ms, expires_ms;
};

/* A REST caller shows a token, and a mount its run. */
struct tenure_writer {
    uint64_t token, run;
};

enum tenure_verdict {
    TENURE_ADMIT,
    TENURE_OUST, /* admit, and end the expired lease (T2) */
    TENURE_REFUSE,
};

enum tenure_verdict tenure_judge(const struct tenure *tenure, struct tenure_writer writer, uint64_t now_ms);

uint64_t tenure_left_ms(const struct tenure *tenure, uint64_t now_ms);

/* `wanted` has all but its expiry. -EBUSY while another's lasts. */
MUST_CHECK int tenure_open(struct tenure *tenure, const struct tenure *wanted, uint64_t now_ms);

/* A duration of 0 keeps the last. Both give -EBUSY if the token is not the lease's. */
MUST_CHECK int tenure_renew(struct tenure *tenure, uint64_t token, uint64_t duration_ms, uint64_t now_ms);
MUST_CHECK int tenure_release(struct tenure *tenure, uint64_t token);

/* A fog cannot know how long it was down, so after a restart a lease has its whole duration again. */
void tenure_revive(struct tenure *tenure, uint64_t started_ms);

#define TENURE_WAITERS_MAX 1024

struct tenure_waiter {
    int64_t stream;
    uint64_t token;
    uint64_t until_ms; /* when it loses its place */
};

/* The waiters of all streams, oldest first. All zeros is an empty one. */
struct tenure_queue {
    struct tenure_waiter all[TENURE_WAITERS_MAX];
    size_t count;
};

/* One who has a place keeps it for longer. -EAGAIN if there is no room. */
MUST_CHECK int tenure_join(struct tenure_queue *queue, const struct tenure_waiter *waiter, uint64_t now_ms);
void tenure_leave(struct tenure_queue *queue, uint64_t token);

/* 0 if it is this token's turn; else when the first of those before it would lose its place. */
uint64_t tenure_turn_ms(const struct tenure_queue *queue, int64_t stream, uint64_t token, uint64_t now_ms);

size_t tenure_count_waiters(const struct tenure_queue *queue, int64_t stream, uint64_t now_ms);
