/* How a fog learns what an edge holds. docs/edge.md describes the bytes. */
#pragma once

#include "edgefs/net/cargo.h"

/* Both are POSTs that start with a head and flags, and give a cursor and then listings. */
#define CARGO_LIST_ROUTE "/v1/edge/list"   /* a cursor, and what the labels must start with */
#define CARGO_CHECK_ROUTE "/v1/edge/check" /* ids; the answer may cover only the first few */

/* An answer ends with the listing that takes it past this. */
#define LISTINGS_ENOUGH_BYTES (256 * KIB)

enum listing_flag {
    LISTING_LABELS = 1 << 0, /* else they are left empty */
    LISTING_VERIFY = 1 << 1, /* for a check: read the data, and compare it with its checksum */
    LISTING_FLAGS = (1 << 2) - 1,
};

struct listing {
    int status; /* 0; -ENOENT if the edge lacks the piece; -EBADMSG if it has found its copy damaged */
    struct tag tag;
};

void listing_put(struct buffer *out, const struct listing *listing);
bool listing_next(struct reader *in, struct listing *listing);
