/* Moves pieces between this fog and its edges. Any thread may call. */
#pragma once

#include "edgefs/fog/edges/roster.h"
#include "edgefs/net/client.h"
#include "edgefs/net/label.h"

struct relay {
    struct roster *roster;
    struct client *client;
    struct holdings *holdings; /* hears of puts and deletes; may be NULL */
    struct meter *meter;       /* counts the bytes; may be NULL */
    uint64_t grace_ms; /* an edge may be silent so much longer than is usual before it counts as slow */
};

/*
 * A piece on its way to the edges. It fails with -EBADMSG if its data does not match its checksum, and with
 * -EEXIST if an edge holds other data under its id.
 */
struct parcel {
    struct id id;
    struct checksum checksum;
    struct bytes data;  /* within the upload's body */
    struct label label; /* parcels with the same label.block keep to one set of edges */
    struct policy policy;
    struct edge_set home; /* where the block's other pieces lie; empty for a new block */

    /* Results. */
    int status;             /* 0; -ENOSPC if the edges are full; -EHOSTDOWN if too few are up */
    struct edge_set placed; /* the edges that have fsynced it, even if `status` is a failure */
    struct edge_set unsure; /* others that may hold it: they failed to answer, or theirs is a copy too many */
};

struct upload;

/*
 * Places the parcels and starts sending them, to all of their edges at once. `body` is where their data
 * will be, in their order; it and the parcels must outlive the upload.
 */
struct upload *upload_start(const struct relay *relay, struct parcel *parcels, size_t count,
                            const uint8_t *body, const struct whereabouts *writer);

/* The first `size` bytes of the body are there now: passes them on without waiting. */
void upload_advance(struct upload *upload, size_t size);

/*
 * With the whole body there: waits for the edges, goes to others in the place of those that fail, fills in
 * the results and frees the upload. A parcel's status is 0 if its copies meet its policy, or are the best
 * that the live edges give and at least min_replicas. `why` explains the first that is not 0.
 */
void upload_finish(struct upload *upload, struct error *why);

/* Instead, when the body never came whole. Fills in `placed` and `unsure`, and frees the upload. */
void upload_abandon(struct upload *upload);

/* A piece to be read. */
struct wanted {
    struct id id;
    struct checksum checksum;
    uint64_t size;
    struct edge_set holders;
    uint8_t *data; /* room for `size` bytes */

    /* Results. */
    int status;          /* 0, or -EIO if no holder gave a good copy */
    struct edge_set bad; /* the holders that answered, but lack it or gave wrong bytes */

    /* For fog/coding/gather.h. */
    struct stripe *stripe; /* if it is coded; relay_fetch() cannot read such a piece */
    bool dispensable;      /* another can stand in, so a holder that is slow is given up */
};

/*
 * Reads pieces in parallel, each from its nearest and least loaded holder, checks them, and tries the other
 * holders where that fails or is slow. Returns the first status that is not 0.
 */
MUST_CHECK int relay_fetch(const struct relay *relay, struct wanted *pieces, size_t count,
                           const struct whereabouts *reader, struct error *error);

/* The holder that relay_fetch() would try first, or NO_ID if that one is not up; and whether another is. */
struct id relay_choose_holder(const struct relay *relay, struct wanted *piece, struct id local_edge,
                              bool *has_rival);

/* How long a holder may be silent: when there is another way, and when there is none. */
#define RELAY_HURRIED_PATIENCE_MS 500
#define RELAY_FULL_PATIENCE_MS 8000

#define RELAY_DELETE_MAX 4096

/* Deletes up to RELAY_DELETE_MAX pieces from one edge, durably. Those that it lacks are no error. */
MUST_CHECK int relay_delete(const struct relay *relay, struct id edge, const struct id *pieces, size_t count,
                            struct error *error);
