/* The asks that only read the catalog. Each returns the status of its news. */
#pragma once

#include "edgefs/fog/catalog/object.h"
#include "edgefs/fog/station.h"

MUST_CHECK int browse_lookup(struct exchange *exchange);
MUST_CHECK int browse_stat(struct exchange *exchange);
MUST_CHECK int browse_list(struct exchange *exchange);
MUST_CHECK int browse_search(struct exchange *exchange);

/* Loads the ask's node and sets the news's tick. If the node is gone, says so and returns -ENOENT. */
MUST_CHECK int browse_load(struct exchange *exchange, struct txn *txn, struct object *object);
