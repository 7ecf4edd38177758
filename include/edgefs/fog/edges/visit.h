/* Asks about copies, or stores them, on many edges at once. Any thread may call. */
#pragma once

#include "edgefs/fog/station.h"
#include "edgefs/net/listing.h"

/* One copy of one piece. */
struct visit {
    struct id edge;
    struct tag tag;       /* a check needs only the id; if it has a size, the checksum must match too */
    struct bytes data;    /* for a put */
    struct buffer *label; /* for a check: if this is empty, it gets the edge's label */
    size_t owner;         /* the caller's own */

    int status; /* the result: as in a listing or a receipt, or -EHOSTUNREACH if the edge did not say */
};

/* Both sort the visits by edge. */
void visit_check(struct station *station, struct visit *visits, size_t count, bool verify);
void visit_put(struct station *station, struct visit *visits, size_t count);
