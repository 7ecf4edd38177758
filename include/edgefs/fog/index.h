/* The property index, which lives in the catalog and changes in the same transactions. */
#pragma once

#include "edgefs/base/db.h"

/* Makes its tables, and the indexes for the built-in keys, if they are missing. */
void index_create(struct db *db);

/* Follows a change to a node's properties (props.h). A new node had none; a deleted one has none. */
void index_update(struct db *db, int64_t node, bool is_stream, struct bytes old_props,
                  struct bytes new_props);
