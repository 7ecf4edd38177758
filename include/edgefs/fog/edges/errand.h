/* One call from this fog to an edge, by way of the edge's own fog. The roster knows of it while it lasts. */
#pragma once

#include "edgefs/fog/edges/relay.h"

struct errand {
    struct id edge;
    struct contact contact;
    uint64_t reserved_bytes;
    struct buffer body; /* starts with the head */
    struct bytes whole_body;
    struct short_text patience_header;
    const char *headers[2];
    struct call call;
    uint64_t moved_bytes;
    uint64_t moved_ms; /* when that last grew */
};

/*
 * Sets up `call` and starts `body`; the errand must not move afterwards. The call to an edge that is unknown
 * is done at once, with -ENOENT.
 */
void errand_begin(struct errand *errand, const struct relay *relay, struct id edge, const char *route,
                  uint64_t patience_ms, uint64_t reserved_bytes);

/* Makes `body` all that the call sends. */
void errand_seal(struct errand *errand);

/* Seals it, makes the call, and waits for its end. Returns errand_result(). */
MUST_CHECK int errand_run(struct errand *errand, const struct relay *relay);

/* Once the call is done: 0 if the edge did as asked, or else why not, which call.error puts in words. */
MUST_CHECK int errand_result(const struct errand *errand);

/* The same, for a call that gives a receipt with `count` statuses. That borrows from the errand. */
MUST_CHECK int errand_receipt(struct errand *errand, size_t count, struct receipt *receipt);

/* Frees what it holds. `usage` and `failure` are as for roster_end_call(). */
void errand_end(struct errand *errand, const struct relay *relay, const struct usage *usage,
                const char *failure);
