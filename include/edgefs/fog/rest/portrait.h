/* Streams and blocks as the REST API shows them: JSON, made by their owner. */
#pragma once

#include "edgefs/base/text.h"
#include "edgefs/fog/catalog/object.h"
#include "edgefs/fog/station.h"
#include "edgefs/net/json.h"

#define PORTRAIT_PAGE_MAX_ENTRIES 1000

/* With its quotes. A stream's changes with its properties and policy, a block's with its content. */
struct short_text portrait_etag(const struct object *object);

json_t *portrait_of(const struct station *station, struct txn *txn, const struct object *object,
                    struct bytes path);

json_t *portrait_time(int64_t time_ns);

/* Answers ASK_INSPECT with a portrait, and a NEWS_NODE. */
MUST_CHECK int portrait_answer(struct exchange *exchange);

/* Answers ASK_ENTRIES with a page of a listing. */
MUST_CHECK int portrait_answer_entries(struct exchange *exchange);
