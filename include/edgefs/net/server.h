/*
 * The HTTP server, on libmicrohttpd, with a thread for each connection: handlers may block.
 * Every error that it sends is JSON with a `message`.
 */
#pragma once

#include <jansson.h>

#include "edgefs/base/bytes.h"
#include "edgefs/net/address.h"
#include "edgefs/net/caller.h"
#include "edgefs/net/lobby.h"

struct server;
struct request;

/* A body that is handled as it arrives. */
struct sink {
    /*
     * Returns the state for the others. If it has replied already, a caller that waits for "100 Continue"
     * hears so at once, and any other's body is read and dropped.
     */
    void *(*open)(void *context, struct request *request);

    /* May reply early, with an error; then it is not called again. */
    void (*take)(void *state, struct request *request, struct bytes part);

    /* Always called once, and frees the state. Must reply if `whole`: the body is in, and none has. */
    void (*close)(void *state, struct request *request, bool whole);
};

struct route {
    const char *method;
    const char *path; /* exact; or, if it ends with '*', a prefix */

    /* Either `handle`, which gets a body of at most `body_max_bytes` whole and must reply, or `sink`. */
    void (*handle)(void *context, struct request *request);
    uint64_t body_max_bytes;
    const struct sink *sink;

    uint32_t access; /* see caller.h; zero is closed */
};

/* Takes the address, so that a port in use is known before anything else is done. */
MUST_CHECK int server_bind(const struct address *address, struct server **server, struct error *error);

/* With the port that was picked. */
const struct address *server_address(const struct server *server);

/* Adds routes, which must outlive the server. Only before server_start(). */
void server_route(struct server *server, const struct route *routes, size_t count, void *context);

/* What a server needs to know its callers, and be known by them. */
struct porter {
    const char *aliases; /* more hosts for its certificates, with commas between; may be NULL */

    /* Whose token it is. -EAGAIN if that cannot be told yet; any other error refuses the token. */
    int (*identify)(void *context, struct bytes bearer, struct grant *grant, struct error *error);

    bool (*is_revoked)(void *context, uint64_t token); /* optional; ends requests that are in progress */
    void *context;
};

/* Only before server_start(). The first has it speak TLS, and know nobody without a token. */
void server_secure(struct server *server, const struct key_pair *keys, const struct porter *porter);
void server_limit(struct server *server, const struct lobby_limits *limits);

/*
 * Has `observe` hear of each reply, on the request's thread. `route` is NULL if the request reached none.
 * Only before server_start().
 */
void server_observe(struct server *server,
                    void (*observe)(void *context, const struct route *route, uint32_t status),
                    void *context);

MUST_CHECK int server_start(struct server *server, struct error *error);

/* Waits for the handlers, so wake those that are waiting first. Takes NULL. */
void server_close(struct server *server);

/* All that these return is valid until the handler, or the sink's close(), returns. */
struct bytes request_body(const struct request *request);
const char *request_header(const struct request *request, const char *name); /* NULL if absent */
struct bytes request_rest(const struct request *request);                    /* what '*' matched, undecoded */
const char *request_peer(const struct request *request);                     /* the caller's host, numeric */

/* Who calls. The route's access admits it. */
const struct caller *request_caller(const struct request *request);

/* A query argument, decoded; false if absent. Malformed escapes get a 400 before any handler runs. */
bool request_argument(const struct request *request, const char *name, struct bytes *value);

/* One that is "1", "true" or empty, or else "0", "false" or absent. */
MUST_CHECK int request_switch(const struct request *request, const char *name, bool *on, struct error *error);

/* The same, in the order of the URL; false past the last. */
bool request_argument_at(const struct request *request, size_t index, struct bytes *name,
                         struct bytes *value);

/* A HEAD goes to the route for GET, and its reply's body is never read. */
bool request_is_head(const struct request *request);

/* Whether the caller has hung up, so that nobody would read a reply. */
bool request_is_abandoned(const struct request *request);

/* Each request gets one reply. These take over `body`, leaving it empty, and the reference to `json`. */
void request_reply(struct request *request, uint32_t status, const char *content_type, struct buffer *body);
void request_reply_json(struct request *request, uint32_t status, json_t *json);

/* A reply's body that is made as it is sent, after the handler has returned. */
struct reply_source {
    /* Fills in up to `size` bytes from `offset` on, and returns how many; 0 breaks the connection off. */
    size_t (*read)(void *state, uint64_t offset, uint8_t *into, size_t size);
    void (*close)(void *state); /* always called once */
    void *state;
};

void request_reply_from(struct request *request, uint32_t status, uint64_t size,
                        const struct reply_source *source);

/* Replies with the HTTP status that fits a negative errno. */
void request_fail(struct request *request, int code, const char *format, ...) PRINTF_LIKE(3);

/* Adds a header to the reply, once that is made. The value is one line, and not empty. */
void request_add_header(struct request *request, const char *name, const char *value);
