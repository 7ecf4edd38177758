#include "edgefs/net/router.h"

#include <assert.h>
#include <errno.h>
#include <string.h>

#include "edgefs/base/text.h"
#include "edgefs/net/gate.h"

struct bound_route {
    const struct route *route;
    void *context;
};

void router_add(struct router *router, const struct route *routes, size_t count, void *context)
{
    for (size_t i = 0; i < count; i++)
        *PUSH(router->routes, router->count) = (struct bound_route){&routes[i], context};
}

void router_free(struct router *router)
{
    free(router->routes);
}

static bool path_fits(const struct route *route, const char *path, struct bytes *rest)
{
    size_t fixed = strcspn(route->path, "*");

    if (strncmp(route->path, path, fixed) != 0)
        return false;
    *rest = bytes_of(path + fixed);
    return route->path[fixed] == '*' || rest->size == 0;
}

void router_choose(const struct router *router, struct request *request, const char *method, const char *path)
{
    const char *wanted = strcmp(method, "HEAD") == 0 ? "GET" : method; /* the library drops the body */
    AUTO_BUFFER allowed = {0};

    for (size_t i = 0; i < router->count; i++) {
        const struct route *route = router->routes[i].route;
        if (!path_fits(route, path, &request->rest))
            continue;
        if (strcmp(route->method, wanted) == 0) {
            request->route = route;
            request->context = router->routes[i].context;
            gate_authorise(request, route);
            return;
        }
        buffer_printf(&allowed, "%s%s", allowed.size ? ", " : "", route->method);
    }
    gate_authorise(request, NULL);
    if (request->reply)
        return;
    if (allowed.size == 0) {
        request_fail(request, -ENOENT, "no such route: %s", SHOWN(bytes_of(path)));
        return;
    }
    request_refuse(request, MHD_HTTP_METHOD_NOT_ALLOWED, "%s takes %s, not %s", SHOWN(bytes_of(path)),
                   buffer_text(&allowed), SHOWN(bytes_of(method)));
    request_add_header(request, MHD_HTTP_HEADER_ALLOW, buffer_text(&allowed));
}

/* Whether a body can have this size. If not, replies. */
static bool body_fits(struct request *request, uint64_t size)
{
    if (size <= request->route->body_max_bytes)
        return true;
    buffer_free(&request->body);
    request_fail(request, -EMSGSIZE, "the body is too large: %s %s takes at most %s", request->route->method,
                 request->route->path, SIZE_TEXT(request->route->body_max_bytes));
    return false;
}

void router_begin(struct request *request)
{
    const char *length = request_header(request, MHD_HTTP_HEADER_CONTENT_LENGTH);
    uint64_t size;

    if (request->route->sink) {
        request->sink_state = request->route->sink->open(request->context, request);
        request->sink_is_open = true;
    } else if (length && text_to_uint(bytes_of(length), &size) == 0 && body_fits(request, size)) {
        buffer_reserve(&request->body, size);
    }
}

void router_take(struct request *request, struct bytes part)
{
    if (request->reply)
        return;
    if (request->route->sink)
        request->route->sink->take(request->sink_state, request, part);
    else if (body_fits(request, (uint64_t)request->body.size + part.size))
        buffer_add(&request->body, part);
}

static void close_sink(struct request *request, bool whole)
{
    if (request->sink_is_open)
        request->route->sink->close(request->sink_state, request, whole);
    request->sink_is_open = false;
}

void router_finish(struct request *request)
{
    if (request->sink_is_open)
        close_sink(request, !request->reply);
    else if (!request->reply)
        request->route->handle(request->context, request);
    assert(request->reply);
    buffer_free(&request->body);
}

void router_end(struct request *request)
{
    close_sink(request, false);
}
