/*
 * Asks that name a path, as "cams/a.jpg", where a mount would give an id.
 *
 * The asker finds the realm in its copy of the root, which may be stale. So an owner that lacks the path's
 * top-level name answers -EREMOTE, and is asked again, with `length` set, only if the root has confirmed it.
 */
#pragma once

#include "edgefs/fog/catalog/object.h"
#include "edgefs/fog/cluster/route.h"

#define PATHWAY_MAX_BYTES 4096

/* As much of a path as the catalog has. */
struct pathway {
    struct object dir;    /* the deepest directory above the target */
    struct buffer trail;  /* of `dir` */
    struct bytes below;   /* the names from there on; just one if `dir` is the target's own */
    struct object target; /* its key is 0 if there is none */
};

#define AUTO_PATHWAY AUTO(pathway_free) struct pathway

void pathway_free(struct pathway *way);

/* The owner's side. -ENOTDIR if something on the way is no directory. */
MUST_CHECK int pathway_walk(struct exchange *exchange, struct txn *txn, struct pathway *way);

/* The same, but -ENOENT if there is no target. */
MUST_CHECK int pathway_find(struct exchange *exchange, struct txn *txn, struct pathway *way);

/* What to do about a top-level name that is free. */
enum pathway_aim {
    PATHWAY_EXISTING, /* -ENOENT */
    PATHWAY_STREAM,   /* found it on this fog */
    PATHWAY_BLOCK,    /* the same, unless it is the whole path: then the root takes it */
    PATHWAY_PINNED,   /* free or not, go where the founding's token went before */
};

/*
 * Asks the owner of the path in ask.name, and leaves its realm in the ask. `token` is for a founding; 0
 * draws a fresh one.
 */
MUST_CHECK int pathway_ask(struct exchange *exchange, enum pathway_aim aim, uint64_t token);
