/* Asks an edge what it holds, a page at a time. Any thread may call. */
#pragma once

#include "edgefs/fog/edges/relay.h"
#include "edgefs/net/listing.h"

/* Set the first three fields, and leave the rest zero. */
struct inventory {
    struct id edge;
    uint32_t flags;    /* LISTING_LABELS, or 0 */
    struct id catalog; /* only the pieces of this catalog; NO_ID for all */

    struct id cursor;         /* the pages so far cover the ids through this one */
    bool done;                /* or rather all ids: this page is the last */
    struct listing *listings; /* by id. A page can be empty and not be the last */
    size_t count;
    struct buffer answer; /* which their labels borrow from */
};

#define AUTO_INVENTORY AUTO(inventory_free) struct inventory

/* Replaces the page with the next one. After a failure it can be called again. */
MUST_CHECK int inventory_turn(const struct relay *relay, struct inventory *inventory, struct error *error);

void inventory_free(struct inventory *inventory);
