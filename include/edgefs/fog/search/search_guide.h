/*
 * Tells a search which entries of a stream are worth a visit.
 *
 * Each key of the query has a guide: the index's hits for it, and the streams on the way to them. Where the
 * streams above do not satisfy that key, nothing else can match, or hold a match. A search for streams has
 * one more guide, which leads to every stream.
 */
#pragma once

#include "edgefs/fog/search/search.h"

struct guides;
struct guide;

/* For one page: they hold what they read, so they must not outlive the transaction. */
struct guides *guides_open(struct db *db, const struct search *search);
void guides_close(struct guides *guides);

/*
 * The guide with the fewest hits for a stream with this verdict; NULL if every entry must be visited. The
 * more entries the search has `visited`, the more hits it will read to be spared the rest.
 */
const struct guide *guides_choose(struct guides *guides, struct query_verdict verdict, uint64_t visited);

/* Whether guides_choose() would now try harder than it last did. */
bool guides_would_retry(const struct guides *guides, uint64_t visited);

/* The first name after `after` that is worth a visit in the stream `dir`; false if there is none. */
bool guide_next(const struct guide *guide, int64_t dir, struct bytes after, struct bytes *name);
