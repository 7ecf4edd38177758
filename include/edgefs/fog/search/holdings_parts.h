/* What the files of the holdings share. */
#pragma once

#include "edgefs/base/db.h"
#include "edgefs/base/thread.h"
#include "edgefs/fog/search/holdings.h"
#include "edgefs/net/listing.h"

/* A copy that may have come or gone. */
struct doubt {
    struct id edge, piece; /* the edge is first, for sorting */
};

/* An edge that may have rows. */
struct holder {
    struct id edge;
    bool up, listed;
    struct id cursor;  /* how far the listing has come */
    uint64_t retry_ms; /* after a failure */
};

struct holdings {
    struct station *station;
    pthread_t thread;
    _Atomic bool active;

    pthread_mutex_t noting; /* guards the doubts; apart, so that a writer never waits for the database */
    struct doubt *doubts;
    size_t doubt_count;
    bool overflowed;

    pthread_mutex_t lock; /* guards the next four */
    pthread_cond_t caught_up;
    struct db *db;
    struct holdings_state state;
    uint64_t current_ms; /* it has all that was noted before then */

    /* The thread's own. */
    struct holder *holders;
    size_t holder_count;
};

/* These take the lock. A failure sticks, until holdings_reset() starts afresh with no rows. */
MUST_CHECK int holdings_reset(struct holdings *holdings, struct error *error);
void holdings_record(struct holdings *holdings, struct id edge, const struct listing *listings, size_t count);

/* Drops an edge's pieces after `after`, through `through` or with NO_ID to the end. */
void holdings_forget(struct holdings *holdings, struct id edge, struct id after, struct id through);

/* Ends a round that began at `since_ms`. Returns the failure that stuck, if any. */
MUST_CHECK int holdings_conclude(struct holdings *holdings, bool complete, uint64_t since_ms,
                                 struct error *error);
