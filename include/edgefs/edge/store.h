/* An edge's pieces, on its disk. Any thread may call. docs/edge.md describes the format. */
#pragma once

#include "edgefs/base/home.h"
#include "edgefs/net/listing.h"

#define STORE_FORMAT 1

struct store;

/* Finishes what a crash left undone. `home` must outlive the store. A capacity of 0 is no limit. */
MUST_CHECK int store_open(const struct home *home, uint64_t capacity_bytes, struct store **store,
                          struct error *error);

/* Takes NULL. */
void store_close(struct store *store);

/* Never waits for a write. */
struct usage store_usage(struct store *store);

/* Reads span->length bytes, unchecked. -ENOENT if it lacks the piece, -ENODATA if that ends too soon. */
MUST_CHECK int store_read(struct store *store, const struct span *span, uint8_t *data);

/* Durably, and gives the room back to the disk. Pieces that it lacks are no error. */
MUST_CHECK int store_delete(struct store *store, const struct id *pieces, size_t count, struct error *error);

/*
 * Adds listings of the next few pieces after the cursor whose labels start with `prefix`, and moves the
 * cursor on: to NO_ID after the last.
 */
MUST_CHECK int store_list(struct store *store, struct id *cursor, struct bytes prefix, uint32_t flags,
                          struct buffer *out, struct error *error);

/* Adds a listing for the first of these pieces, and for as many more as is quickly done. */
MUST_CHECK int store_check(struct store *store, const struct id *pieces, size_t count, uint32_t flags,
                           struct buffer *out, struct error *error);

/* The id of some piece, by lot; NO_ID if it has none or cannot tell. */
struct id store_draw_piece(struct store *store);

/* Reads a piece that was listed. -ENOENT if it has gone; -EBADMSG if it is damaged, as listings then say. */
MUST_CHECK int store_verify(struct store *store, const struct tag *tag);

/* The pieces of one request, on their way in. One thread uses it. */
struct intake;

struct intake *intake_open(struct store *store);

/* Takes more of a stream of tags and data, cut anywhere. Fails only if the stream is malformed. */
MUST_CHECK int intake_take(struct intake *intake, struct bytes part, struct error *error);

/*
 * Makes the pieces durable, unless the stream is cut short. The receipt borrows from the intake, and has for
 * each piece 0, ENOSPC, EBADMSG (wrong checksum), EEXIST (the id has other content) or the disk's error.
 */
MUST_CHECK int intake_finish(struct intake *intake, struct receipt *receipt, struct error *error);

/* Without intake_finish(), nothing was stored. Takes NULL. */
void intake_close(struct intake *intake);
