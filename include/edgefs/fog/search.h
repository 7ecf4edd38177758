/* Exact answers to queries, from the index. */
#pragma once

#include "edgefs/base/db.h"
#include "edgefs/base/query.h"

struct search {
    const struct query *query;
    bool streams;        /* find streams, not blocks */
    int64_t below;       /* the key of the stream to look below */
    struct bytes cursor; /* from the page before; empty for the first */
    uint32_t limit;      /* the most matches in a page */

    /* Called for each match, with its path from `below`. */
    void (*found)(void *context, struct bytes path, struct id id);
    void *context;
};

/*
 * Finds one page, inside the caller's transaction. Leaves `next` empty after the last page; a page before
 * the last may be short, or empty, since each does a bounded amount of work. -EINVAL for a bad cursor.
 */
MUST_CHECK int search_run(struct db *db, const struct search *search, struct buffer *next);
