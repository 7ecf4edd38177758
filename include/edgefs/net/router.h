/* Finds a request's route, and takes its body to the handler or the sink. Only server.c uses this. */
#pragma once

#include "edgefs/net/request.h"

/* All zeros has no routes. */
struct router {
    struct bound_route *routes;
    size_t count;
};

/* The routes are borrowed. Of those that fit a request, the first that was added takes it. */
void router_add(struct router *router, const struct route *routes, size_t count, void *context);
void router_free(struct router *router);

/* Replies, unless the request has a route that is open to its caller. */
void router_choose(const struct router *router, struct request *request, const char *method,
                   const char *path);

/* Gets ready for the body of a request that has a route and no reply. Both of these may reply. */
void router_begin(struct request *request);
void router_take(struct request *request, struct bytes part);

/* The body is in, or is not wanted. After this the request has its reply. */
void router_finish(struct request *request);

/* The request is over, perhaps before its body was in. */
void router_end(struct request *request);
