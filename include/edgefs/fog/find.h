/* The REST routes of search. */
#pragma once

#include "edgefs/base/db.h"
#include "edgefs/net/server.h"

/*
 * Answers GET /v1/find/blocks, or /v1/find/streams, with one page (docs/search.md). Call it inside a read
 * transaction. It always replies, also when the database fails.
 */
void find_serve(struct db *db, struct request *request, bool streams);
