/* Exact answers to queries, from the index. */
#pragma once

#include "edgefs/base/db.h"
#include "edgefs/base/query.h"

/* A page ends once the paths of its matches add up to this. */
#define SEARCH_PAGE_PATH_BYTES (256 * KIB)

/* A cursor is this, and then the last path that was looked at. */
#define SEARCH_CURSOR_FORMAT "\x01"
#define SEARCH_BAD_CURSOR "bad cursor: after= takes the \"next\" of the page before"

struct search {
    const struct query *query;
    bool streams;        /* find streams, not blocks */
    int64_t below;       /* the key of the stream to look below */
    struct bytes way;    /* if not empty, only this path from there and what is below it can match */
    struct bytes cursor; /* from the page before; empty for the first */
    uint32_t limit;      /* the most matches in a page */

    /* Called for each match, with its path from `below`, in the order of the paths' names. */
    void (*found)(void *context, struct bytes path, struct id id);
    void *context;
};

/*
 * Finds one page, inside the caller's transaction. Leaves `next` empty after the last page; a page before
 * the last may be short, or empty, since each does a bounded amount of work. -EINVAL for a bad cursor;
 * else db_status(). The cursor may point into `next`.
 */
MUST_CHECK int search_run(struct db *db, const struct search *search, struct buffer *next);
