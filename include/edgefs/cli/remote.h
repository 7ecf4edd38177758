/* How a command asks a fog: the first of a list that answers. */
#pragma once

#include "edgefs/cli/option.h"
#include "edgefs/net/client.h"
#include "edgefs/net/json.h"

#define REMOTE_PATIENCE_MS 10000

/* The rows for --fog and --token-file, in a table whose settings have a `struct address_list fogs`. */
// clang-format off
#define REMOTE_OPTION(settings)                                                                              \
    {"fog", OPTION_FOGS, offsetof(settings, fogs), "HOST:PORT,...",                                          \
     "the fog and its fallbacks, or an embedded store", .fallback = ADDRESS_DEFAULT_FOG,                     \
     .variable = "EDGEFS_FOG"},                                                                              \
    {"token-file", OPTION_TOKEN, offsetof(settings, fogs.token), "FILE", "credentials for the cluster",      \
     .variable = "EDGEFS_TOKEN_FILE"}
// clang-format on

struct remote {
    struct client *client;
    const struct address_list *fogs;
    size_t current; /* the one that answered last */
    uint64_t patience_ms;
    uint64_t retry_after_ms; /* what overloaded fogs asked for, if the last call failed for that */
    bool (*go_on)(void *context, uint64_t moved_bytes); /* optional, as in `struct call` */
};

#define AUTO_REMOTE AUTO(remote_close) struct remote

/* The list must outlive the result. */
struct remote remote_open(const struct address_list *fogs);
void remote_close(struct remote *remote);

/*
 * Gets a JSON object, which the caller releases. -EHOSTUNREACH if no fog can answer now, -ENOENT for status
 * 404, -EINVAL for another refusal, -EBADMSG for a reply that is no object, -EINTR if `go_on` said so.
 */
MUST_CHECK int remote_get(struct remote *remote, const char *target, json_t **reply, struct error *error);

/* The same for a POST with no body, which must be safe to repeat. */
MUST_CHECK int remote_post(struct remote *remote, const char *target, json_t **reply, struct error *error);

/* Says that the last reply lacks what a fog would send, and returns -EBADMSG. */
int remote_reject(const struct remote *remote, struct error *error);
