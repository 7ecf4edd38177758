/* A request as the server sees it. Handlers see it through server.h. */
#pragma once

#include <microhttpd.h>

#include "edgefs/net/server.h"

struct request_argument {
    struct buffer name, value;
};

struct request {
    struct MHD_Connection *connection;
    bool is_head;
    const char *peer;
    struct caller caller;
    struct grant grant; /* what the caller borrows */
    struct request_argument *arguments;
    size_t argument_count;

    const struct route *route; /* NULL if the request was refused before it reached one */
    void *context;
    struct bytes rest;
    struct buffer body;
    bool sink_is_open;
    void *sink_state;

    uint32_t status;
    struct MHD_Response *reply; /* kept until the body is in: an earlier one would end the connection */
};

/* Decodes the arguments. If the URL is malformed, the request has its reply already. */
struct request *request_open(struct MHD_Connection *connection, const char *peer, const char *path);
void request_close(struct request *request);

/* Replies with any status, and a `message`. */
void request_refuse(struct request *request, uint32_t status, const char *format, ...) PRINTF_LIKE(3);
