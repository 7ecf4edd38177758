/* The routes for streams, blocks, leases and changes: docs/rest.md. They work on any fog. */
#pragma once

#include "edgefs/fog/rest/deed.h"
#include "edgefs/net/json.h"

/* For the pieces that are on their way in or out, in all requests together. */
#define REST_BODIES_MAX_BYTES (128 * MIB)

void rest_serve(struct station *station);

/* The rest is shared among the files that implement this. */

/* A request that is being answered. */
struct rest_call {
    struct request *request;
    struct buffer path;                 /* decoded, with single slashes between its names */
    struct exchange exchange;           /* its ask names the path; its error explains any failure */
    struct buffer key, props, removals; /* what a deed borrows */
};

#define AUTO_REST_CALL AUTO(rest_call_free) struct rest_call

void rest_call_init(struct rest_call *call, struct station *station, struct request *request);
void rest_call_free(struct rest_call *call);

/* Takes the path from the URL, or from an argument, which is decoded already. */
MUST_CHECK int rest_read_path(struct rest_call *call);
MUST_CHECK int rest_set_path(struct rest_call *call, struct bytes path, bool escaped);

/* -EINVAL for any argument but these; the list ends with NULL. */
MUST_CHECK int rest_allow_arguments(struct rest_call *call, const char *const *names);

/* Leaves `value` alone if the argument is absent. */
MUST_CHECK int rest_read_count(struct rest_call *call, const char *name, uint64_t *value);

/* The body's object, or an empty one if there is no body. The caller releases it. */
MUST_CHECK int rest_read_json(struct rest_call *call, json_t **object);

/* 0 if there is no Edgefs-Lease. */
MUST_CHECK int rest_read_token(struct rest_call *call, uint64_t *token);

/* Fills call->key, if there is an Idempotency-Key. It is good for one `verb` on one path. */
MUST_CHECK int rest_read_key(struct rest_call *call, uint64_t verb);

/* Adds a user's property to call->props, or with no value to call->removals. */
MUST_CHECK int rest_add_property(struct rest_call *call, struct bytes key, const struct bytes *value);

/* Makes a deed of the headers, and of the properties that were added. */
MUST_CHECK int rest_read_deed(struct rest_call *call, enum deed_kind kind, struct deed *deed);

/* Sends a deed, and replies if it succeeds. */
MUST_CHECK int rest_commit(struct rest_call *call, struct deed *deed);

/* The JSON in the exchange's text, which the caller releases. */
MUST_CHECK int rest_take_answer(struct rest_call *call, json_t **answer);

/* Replies with JSON, and its `etag` as a header. */
void rest_reply(struct rest_call *call, uint32_t status, json_t *answer);

/* These reply, unless they fail. */
MUST_CHECK int rest_get_stream(struct rest_call *call);
MUST_CHECK int rest_put_stream(struct rest_call *call);
MUST_CHECK int rest_patch_stream(struct rest_call *call);
MUST_CHECK int rest_get_block(struct rest_call *call);
MUST_CHECK int rest_get_id(struct rest_call *call);
MUST_CHECK int rest_get_changes(struct rest_call *call);
MUST_CHECK int rest_lease(struct rest_call *call, enum lease_verb verb);

/* Sends the block that the ask's realm has, as `Range` says. -ESTALE if it has been rewritten since. */
MUST_CHECK int rest_download(struct rest_call *call, const struct node_state *block, const char *etag);

/* Sends what the labels on the edges make of the block that the ask names, whose owner is away. */
MUST_CHECK int rest_salvage(struct rest_call *call);

/* The part of a block that a request asks for. */
struct rest_range {
    uint64_t start, end, size;
    bool partial;
};

/* False if it lies past the end, which has then been said. In both, `etag` is NULL if there is none. */
bool rest_choose_range(struct request *request, const char *etag, uint64_t size, struct rest_range *range);
void rest_reply_range(struct request *request, const char *etag, const struct rest_range *range,
                      const struct reply_source *source);

extern const struct sink rest_write_sink, rest_append_sink;
