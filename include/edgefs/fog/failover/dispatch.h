/* What an owner sends to a deputy, and what any fog says of its copy of a catalog. See docs/protocol.md. */
#pragma once

#include "edgefs/fog/catalog/chronicle.h"
#include "edgefs/net/pulse.h"

#define DISPATCH_ROUTE "/v1/fog/copy"

/* A larger entry is made up for by a snapshot. */
#define DISPATCH_DATA_MAX_BYTES (16 * MIB)
#define DISPATCH_MAX_BYTES (DISPATCH_DATA_MAX_BYTES + KIB)

/* The bytes are borrowed. With no data it is a greeting. */
struct dispatch {
    struct title title;     /* the sender's */
    struct milestone after; /* the copy's, as the sender knows it; the entries go on from there */
    uint64_t goal;          /* the number of the sender's last entry */
    uint64_t settled;       /* as in `struct company` */

    /* If `transfer` is not 0, the data is a part of a snapshot, and no entries. */
    uint64_t transfer, offset, total;
    struct bytes data;
};

void dispatch_put(struct buffer *out, const struct dispatch *dispatch);

/* -EPROTO for another version, -EBADMSG if it is malformed or damaged. */
MUST_CHECK int dispatch_get(struct bytes whole, struct dispatch *dispatch);

/* The answer to that, and to ASK_COPY. */
struct holding {
    struct id fog;
    struct title title;         /* the latest that the fog knows */
    struct milestone milestone; /* the epoch is 0 if it has no copy */
    uint64_t received;          /* of the snapshot that is on its way */
    uint64_t room_bytes;        /* that it has for a snapshot */
    bool owns;
    bool vouched;     /* it was in sync when it last heard from the owner */
    bool hears_owner; /* it was asked to try, and has reached the owner */
};

void holding_put(struct buffer *out, const struct holding *holding);
MUST_CHECK int holding_get(struct bytes whole, struct holding *holding);
