/* What a fog asks of an edge, and what the edge answers. docs/edge.md describes the bytes. */
#pragma once

#include "edgefs/net/label.h"
#include "edgefs/net/record.h"

#define CARGO_VERSION 1

/* Each is a POST, whose body starts with a head. */
#define CARGO_PUT_ROUTE "/v1/edge/put"       /* tags, each followed by its data; gives a receipt */
#define CARGO_GET_ROUTE "/v1/edge/get"       /* spans; gives a fixed32 errno for each, and its data if 0 */
#define CARGO_DELETE_ROUTE "/v1/edge/delete" /* ids; gives a receipt with no statuses */
#define CARGO_WAKE_ROUTE "/v1/edge/wake"     /* nothing more; the edge sends a heartbeat at once */

/* The most pieces in any one request. */
#define CARGO_MAX_PIECES 4096

/* The most data in the answer to one read, which an edge holds in memory. */
#define CARGO_GET_MAX_BYTES (512 * KIB)

/* A piece of at least this size is a file of its own on an edge. */
#define CARGO_LARGE_BYTES (64 * KIB)

/* The version, and the edge that is meant: another may have got its port since the fog last heard. */
#define CARGO_HEAD_BYTES (1 + ID_BYTES)

void cargo_put_head(struct buffer *out, struct id edge);

/* -EPROTO for another version, -EBADMSG if it is cut short. */
MUST_CHECK int cargo_get_head(struct reader *in, struct id *edge);

/* What goes before a piece's data. The label is encoded, and borrowed; an edge does not look inside it. */
struct tag {
    struct id id;
    struct checksum checksum;
    uint64_t size;
    struct bytes label;
};

/* A tag starts with the size of the rest of it. */
#define TAG_PREFIX_BYTES 4

void tag_put(struct buffer *out, const struct tag *tag);

/* The size of a whole tag, from its prefix. -EMSGSIZE past the limit. */
MUST_CHECK int tag_measure(struct bytes prefix, size_t *size);

/* Fails the reader on a tag that is malformed or out of range. */
bool tag_get(struct reader *in, struct tag *tag);

/* The room that an edge wants before it takes the piece: the data, the label and the most overhead. */
uint64_t tag_cost(const struct tag *tag);

/* A part of a piece. */
struct span {
    struct id id;
    uint64_t offset, length;
};

void span_put(struct buffer *out, const struct span *span);
bool span_next(struct reader *in, struct span *span);

/* How full an edge is. `free_bytes` is less than the difference where its disk is fuller than that. */
struct usage {
    uint64_t capacity_bytes, used_bytes, free_bytes;
};

/* Sums over thousands of edges stay within 64 bits. */
#define USAGE_MAX_BYTES (UINT64_C(1) << 50)

/* The bytes are borrowed. */
struct receipt {
    struct usage usage;
    struct bytes why;    /* the first failure, in words */
    struct bytes errnos; /* a byte for each piece, in order: 0 if it is fsynced */
};

void receipt_put(struct buffer *out, const struct receipt *receipt);
MUST_CHECK int receipt_get(struct bytes whole, struct receipt *receipt);
