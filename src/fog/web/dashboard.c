#include "edgefs/fog/web/dashboard.h"

#include <errno.h>
#include <string.h>

#include "edgefs/base/text.h"

/* Nothing comes from elsewhere, nothing inline runs, and no script can turn a string into markup. */
#define CONTENT_POLICY                                                                                       \
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "          \
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"

static const char *type_of(const char *name)
{
    static const struct {
        const char *ending, *type;
    } types[] = {
        {".html", "text/html; charset=utf-8"},
        {".css", "text/css; charset=utf-8"},
        {".js", "text/javascript; charset=utf-8"},
        {".svg", "image/svg+xml"},
    };
    const char *ending = strrchr(name, '.');

    for (size_t i = 0; ending && i < COUNT_OF(types); i++)
        if (strcmp(types[i].ending, ending) == 0)
            return types[i].type;
    return "application/octet-stream";
}

static void send_file(struct request *request, struct bytes name)
{
    const struct page_file *file = page_files;
    AUTO_BUFFER body = {0};

    while (file->name && !bytes_are(name, file->name))
        file++;
    if (!file->name) {
        request_fail(request, -ENOENT, "the dashboard has no file %s", SHOWN(name));
        return;
    }
    buffer_add(&body, bytes_at(file->data, file->size));
    request_reply(request, 200, type_of(file->name), &body);
    request_add_header(request, "Content-Security-Policy", CONTENT_POLICY);
    request_add_header(request, "X-Content-Type-Options", "nosniff");
    request_add_header(request, "Cache-Control",
                       "no-cache"); /* an upgrade must not leave a mix of versions */
}

static void get_index(void *context, struct request *request)
{
    (void)context;
    send_file(request, bytes_of("index.html"));
}

static void get_file(void *context, struct request *request)
{
    (void)context;
    send_file(request, request_rest(request));
}

void dashboard_serve(struct server *server)
{
    static const struct route routes[] = {
        {"GET", "/", get_index, .access = FOR_ANYONE},
        {"GET", "/page/*", get_file, .access = FOR_ANYONE},
    };

    server_route(server, routes, COUNT_OF(routes), NULL);
}
