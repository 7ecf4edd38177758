/* What a mount asks of its fog, or a fog of another. The answer is news (news.h). */
#pragma once

#include "edgefs/base/codec.h"

#define PROTOCOL_VERSION 1
#define ASK_ROUTE "/v1/mount"

/*
 * A realm is what one catalog holds. The root's has this number, and any other the run of its catalog's id.
 */
#define ROOT_REALM 1

/* An ask starts with the protocol's version, in one byte, and the size of the rest, in four. */
#define ASK_PREFIX_BYTES 5
#define ASK_MAX_BYTES (2 * MIB)

/* The data that follows one ASK_COMMIT. */
#define BATCH_MAX_BYTES (8 * MIB)
#define BATCH_MAX_RECORDS 4096

#define READ_MAX_BYTES (4 * MIB)
#define SEQUEL_MAX_ENTRIES 128
#define SEQUEL_FILE_MAX_BYTES (1 * MIB)
#define WAIT_MAX_MS 30000

/* A mount polls at least this often, which holds its open files and renews their locks. */
#define POLL_MS 4000

enum ask_kind {
    /*
     * body: records, whose data follows the ask. `offset` is the oldest unsent sequence, and `token` changes
     * whenever the mount turns to another fog. A replay has in `length` one more than the term that it is
     * for.
     */
    ASK_COMMIT = 1,

    /*
     * Changes after the tick `offset` in the cluster `other`. body: open files, `length` deleted ones first.
     * `token` is the owner's run, as the text of the last answer had it. `node` is the epoch that
     * followed it there, and the highest tick that the mount has heard of in that epoch.
     */
    ASK_POLL,

    ASK_LOOKUP,   /* `name` in the directory `node` */
    ASK_STAT,     /* `node` */
    ASK_LIST,     /* entries of `node` after `name`; at most `length`, unless that is 0 */
    ASK_READ,     /* `length` bytes of `node` at `offset` */
    ASK_DESCRIBE, /* the read-only attribute `name` of `node` */
    ASK_FIND,     /* matches of the query `name` below `node`, after the cursor in `body` */
    ASK_CLAIM,    /* `name` in `node`, which is free or `other`, for a record numbered `offset` or more */
    ASK_LOCK,     /* body: all the ranges of `node` that the mount is to hold; `offset` rises with each */
    ASK_SPACE,    /* only what every answer carries */

    /*
     * The realm for the new top-level directory `name`, which the mount calls `token`; `offset` if it is new.
     */
    ASK_FOUND,

    /* Between fogs. */
    ASK_PLAN,  /* body: records, whose data is about to be placed */
    ASK_APPLY, /* as ASK_COMMIT, with where the data went in `name` */
    ASK_MAP,   /* as ASK_READ, but only where the data lies */

    /* body: top-level entries of the realm `token`, as of its tick `offset` and the time node.serial. */
    ASK_PUBLISH,

    ASK_ROOT, /* changes to the root and its entries after the tick `offset` */

    /* These name a path in `name`, as fog/rest/pathway.h has it. */
    ASK_INSPECT, /* what is at the path, or else the block `node` */
    ASK_ENTRIES, /* `offset` entries of the stream, after the name in `body` */
    ASK_TRIAL,   /* body: a deed, whose data is about to be placed */
    ASK_DEED,    /* body: a deed */

    /* The verb `other.serial` on `name` or `node`, with `token`, for `offset` ms and the holder `body`. */
    ASK_LEASE,

    ASK_WATCH, /* changes at or below the path after the tick `offset`; if that is 0, only the tick */

    /* For healing. */
    ASK_SUSPECT, /* body: ids of pieces of which a read met a bad copy */
    ASK_AUDIT,   /* body: ids of edges whose inventory is to be compared with the catalog */
    ASK_FSCK,    /* checks the next pieces after the key `offset` */
    ASK_DRAIN,   /* the step `offset` of draining the edge `name` or `node` */

    /* For searches. */
    ASK_SEARCH,    /* as ASK_FIND, in one realm: at most `length` matches, with `offset` as the time now */
    ASK_HAS_BLOCK, /* whether the realm has the block `node` */
    ASK_HOLDINGS,  /* the copies of pieces of the block `node` on the fog's own edges */

    /* For recovery. */
    ASK_LINEAGE, /* whether the fog owns the catalog `node`, or has adopted its pieces */

    /* The step `offset`; if that is 0, a start with the aim `length` on `node`, and flags in `token`. */
    ASK_RECOVER,

    /* For reading ahead. */
    ASK_SEQUEL,     /* `offset` entries of `node` after `name`, with `length` bytes of their data at most */
    ASK_SEQUEL_MAP, /* the same, but only where the data lies */

    /* For the planners: see fog/outlook/outlook.h. */
    ASK_PLACEMENT,
    ASK_READINGS,

    /* For failover. */
    ASK_COPY,      /* the fog's copy of the realm `token`, or if 0 only its id; body: a title to take in */
    ASK_CEDE,      /* gives the catalog to the fog `node` */
    ASK_FORK,      /* body: epochs, the latest first; where the catalog left the first that it has had */
    ASK_NEEDS,     /* whether the catalog lacks the replayed record in the body */
    ASK_WANTS,     /* whether the owner wants a copy on the fog `node` */
    ASK_LEFTOVERS, /* body: pieces and their edges, to be collected unless the catalog has them */
    ASK_KINDS,
};

enum ask_flag {
    ASK_STREAMS = 1 << 0,   /* FIND: streams, not blocks */
    ASK_TEST = 1 << 1,      /* LOCK: only say what is in the way. COPY: try to reach the owner */
    ASK_FORWARDED = 1 << 2, /* by a fog, and so never again */
    ASK_RECLAIM = 1 << 3,   /* LOCK: processes hold all of these ranges already */
    ASK_OF_COPY = 1 << 4,   /* the owner is away, and this fog's copy is to answer */
    ASK_HASTY = 1 << 5,     /* READ: the fog may answer before it has the pieces, and break off */
    ASK_CONFINED = 1 << 15, /* only on the wire: `subtree` follows */
};

enum lease_verb {
    LEASE_OPEN,
    LEASE_RENEW,
    LEASE_RELEASE,
    LEASE_AWAIT, /* waits its turn as LEASE_OPEN does, but leaves the lease untaken */
    LEASE_AUDIT,
};

#define LEASE_MAX_MS 3600000

/* The bytes are borrowed. */
struct ask {
    enum ask_kind kind;
    uint32_t flags;
    uint64_t realm;
    uint64_t patience_ms; /* how long the asker bears silence, beyond `wait_ms`; 0 if it does not say */
    uint64_t run;         /* of the mount that asks */
    struct bytes client;  /* its name, for conflict copies */
    struct bytes edge;    /* its own edge's name, if it has one */
    uint64_t wait_ms;     /* for the kinds that wait: how long the fog may hold the answer back */
    struct id node, other;
    uint64_t offset, length, token;
    struct bytes name, body;

    /* Of the client that it is for, as its fog says; empty for all. See fog/guard/confine.h. */
    struct bytes subtree;
};

void ask_put(struct buffer *out, const struct ask *ask);

/* The size of a whole ask, from its prefix. -EPROTO for another version, -EMSGSIZE past the limit. */
MUST_CHECK int ask_measure(struct bytes prefix, size_t *size);

MUST_CHECK int ask_get(struct bytes whole, struct ask *ask);

/* A locked range of a file. flock() locks and fcntl() locks do not see each other. */
struct lock_range {
    uint64_t first, last; /* inclusive */
    bool exclusive;
    bool flock;
};

void lock_range_put(struct buffer *out, const struct lock_range *range);
bool lock_range_next(struct reader *in, struct lock_range *range);
bool lock_ranges_clash(const struct lock_range *a, const struct lock_range *b);
