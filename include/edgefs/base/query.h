/* The query language of docs/search.md. */
#pragma once

#include "edgefs/base/bytes.h"
#include "edgefs/base/error.h"

struct query;

/* `now_ns` is what relative times such as "-1h" count from. -EINVAL, with the cause, if it is malformed. */
MUST_CHECK int query_parse(struct bytes text, int64_t now_ns, struct query **query, struct error *error);

/* Takes NULL. */
void query_free(struct query *query);
