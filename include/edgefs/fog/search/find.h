/* Search, as REST clients and mounts ask for it. */
#pragma once

#include "edgefs/fog/station.h"
#include "edgefs/net/server.h"

/* Answers GET /v1/find/blocks, or /v1/find/streams, with one page (docs/search.md). */
void find_serve(struct station *station, struct request *request, bool streams);

/* Answers ASK_FIND: from the whole cluster for the root, and else from the directory's owner. */
MUST_CHECK int find_answer(struct exchange *exchange);
