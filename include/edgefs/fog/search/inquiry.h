/*
 * A search of the whole cluster, a page at a time. It asks the fogs that no filter rules out, and merges
 * their pages in the order of the paths. No fog keeps anything between pages.
 *
 * Invariants:
 *  Q1. A page goes no further than every fog that answered has looked, and the next starts after its last
 *      path. So no path comes twice, and one that matches all the while comes once.
 *  Q2. A fog that might have a match for a page, and did not answer, is named in that page.
 */
#pragma once

#include "edgefs/fog/station.h"

#define INQUIRY_PAGE_MAX_MATCHES 10000

#define AUTO_FINDINGS AUTO(findings_free) struct findings

struct match {
    struct buffer path;
    struct id id;
};

struct findings {
    struct match *matches;
    size_t match_count;
    struct buffer next; /* the cursor of the next page; empty after the last */
    char **missing;     /* names of fogs */
    size_t missing_count;
    size_t fogs_asked; /* besides this one */
};

void findings_free(struct findings *findings);

/* Finds a page of at most `length` matches for an ASK_FIND on the root. -EINVAL for a bad query or cursor. */
MUST_CHECK int inquiry_run(struct station *station, const struct ask *ask, struct findings *findings,
                           struct error *error);
