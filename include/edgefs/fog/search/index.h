/* The property index, which lives in the catalog and changes in the same transactions. */
#pragma once

#include "edgefs/base/db.h"
#include "edgefs/base/query.h"

/* Makes its tables, and the indexes for the built-in keys, if they are missing. */
void index_create(struct db *db);

/* Follows a change to a node's properties (props.h). A new node had none; a deleted one has none. */
void index_update(struct db *db, int64_t node, bool is_stream, struct bytes old_props,
                  struct bytes new_props);

/* Keys of nodes, in no order, and perhaps repeated. The caller frees `keys`. */
struct index_hits {
    int64_t *keys;
    size_t count;
};

/*
 * Finds at least the nodes for which all of `terms` hold, by a property of their own or by a built-in key.
 * `terms` are bits, of terms that have one key. With `streams_only` it may leave blocks out.
 * Gives up, with no hits, rather than read more than `most` rows.
 */
bool index_find(struct db *db, const struct query *query, uint32_t terms, bool streams_only, size_t most,
                struct index_hits *hits);

/* The same for every stream. */
bool index_find_streams(struct db *db, size_t most, struct index_hits *hits);
