#include "edgefs/net/request.h"

#include <assert.h>
#include <errno.h>
#include <poll.h>
#include <stdarg.h>
#include <stdio.h>

#include "edgefs/base/log.h"
#include "edgefs/base/text.h"
#include "edgefs/net/json.h"
#include "edgefs/net/trickle.h"

#define MESSAGE_MAX_BYTES 2048
#define SOURCE_STEP_BYTES (128 * KIB)

static bool decode(struct request *request, struct bytes text, struct buffer *out)
{
    if (text_add_unescaped(out, text) == 0)
        return true;
    request_fail(request, -EINVAL, "bad URL: each %% in \"%s\" needs two hex digits after it", SHOWN(text));
    return false;
}

static enum MHD_Result take_argument(void *context, enum MHD_ValueKind kind, const char *name,
                                     size_t name_size, const char *value, size_t value_size)
{
    struct request *request = context;
    struct request_argument *argument = PUSH(request->arguments, request->argument_count);

    (void)kind;
    *argument = (struct request_argument){0};
    bool good = decode(request, bytes_at(name, name_size), &argument->name) &&
                decode(request, bytes_at(value, value_size), &argument->value);
    return good ? MHD_YES : MHD_NO;
}

struct request *request_open(struct MHD_Connection *connection, const char *peer, const char *path)
{
    struct request *request = NEW(struct request);
    AUTO_BUFFER decoded = {0};

    request->connection = connection;
    request->peer = peer;
    if (decode(request, bytes_of(path), &decoded))
        MHD_get_connection_values_n(connection, MHD_GET_ARGUMENT_KIND, take_argument, request);
    return request;
}

void request_close(struct request *request)
{
    for (size_t i = 0; i < request->argument_count; i++) {
        buffer_free(&request->arguments[i].name);
        buffer_free(&request->arguments[i].value);
    }
    free(request->arguments);
    buffer_free(&request->body);
    if (request->reply)
        MHD_destroy_response(request->reply);
    free(request);
}

struct bytes request_body(const struct request *request)
{
    return buffer_bytes(&request->body);
}

const char *request_header(const struct request *request, const char *name)
{
    return MHD_lookup_connection_value(request->connection, MHD_HEADER_KIND, name);
}

struct bytes request_rest(const struct request *request)
{
    return request->rest;
}

const char *request_peer(const struct request *request)
{
    return request->peer;
}

const struct caller *request_caller(const struct request *request)
{
    return &request->caller;
}

bool request_argument(const struct request *request, const char *name, struct bytes *value)
{
    for (size_t i = 0; i < request->argument_count; i++) {
        if (bytes_are(buffer_bytes(&request->arguments[i].name), name)) {
            *value = buffer_bytes(&request->arguments[i].value);
            return true;
        }
    }
    return false;
}

int request_switch(const struct request *request, const char *name, bool *on, struct error *error)
{
    struct bytes value;
    bool given = request_argument(request, name, &value);

    *on = given && (value.size == 0 || bytes_are(value, "1") || bytes_are(value, "true"));
    if (given && !*on && !bytes_are(value, "0") && !bytes_are(value, "false"))
        return error_set(error, -EINVAL, "%s must be 1 or 0, not \"%s\"", name, SHOWN(value));
    return 0;
}

bool request_argument_at(const struct request *request, size_t index, struct bytes *name, struct bytes *value)
{
    if (index >= request->argument_count)
        return false;
    *name = buffer_bytes(&request->arguments[index].name);
    *value = buffer_bytes(&request->arguments[index].value);
    return true;
}

bool request_is_head(const struct request *request)
{
    return request->is_head;
}

bool request_is_abandoned(const struct request *request)
{
    const union MHD_ConnectionInfo *info =
        MHD_get_connection_info(request->connection, MHD_CONNECTION_INFO_CONNECTION_FD);

    return info && poll(&(struct pollfd){.fd = info->connect_fd, .events = POLLRDHUP}, 1, 0) > 0;
}

void request_add_header(struct request *request, const char *name, const char *value)
{
    assert(request->reply);
    if (MHD_add_response_header(request->reply, name, value) != MHD_YES)
        log_error("cannot add the header %s to a reply", name);
}

void request_reply(struct request *request, uint32_t status, const char *content_type, struct buffer *body)
{
    struct buffer taken = body ? *body : (struct buffer){0};

    assert(!request->reply);
    if (body)
        *body = (struct buffer){0};
    request->status = status;
    request->reply = MHD_create_response_from_buffer_with_free_callback(taken.size, taken.data, free);
    if (!request->reply)
        abort();
    if (content_type)
        request_add_header(request, MHD_HTTP_HEADER_CONTENT_TYPE, content_type);
}

static ssize_t read_source(void *context, uint64_t offset, char *into, size_t size)
{
    const struct reply_source *source = context;
    size_t filled = source->read(source->state, offset, (uint8_t *)into, size);

    if (filled == TRICKLE_END)
        return MHD_CONTENT_READER_END_OF_STREAM;
    return filled ? (ssize_t)filled : MHD_CONTENT_READER_END_WITH_ERROR;
}

static void close_source(void *context)
{
    struct reply_source *source = context;

    source->close(source->state);
    free(source);
}

void request_reply_from(struct request *request, uint32_t status, uint64_t size,
                        const struct reply_source *source)
{
    struct reply_source *kept = NEW(struct reply_source);

    assert(!request->reply);
    *kept = *source;
    request->status = status;
    request->reply = MHD_create_response_from_callback(size, (size_t)min_u64(size, SOURCE_STEP_BYTES - 1) + 1,
                                                       read_source, kept, close_source);
    if (!request->reply)
        abort();
}

void request_reply_trickle(struct request *request, const struct reply_source *source)
{
    request_reply_from(request, MHD_HTTP_OK, MHD_SIZE_UNKNOWN, source);
}

void request_reply_json(struct request *request, uint32_t status, json_t *json)
{
    AUTO_JSON *owned = json;
    AUTO_BUFFER body = {0};

    if (owned) {
        json_add_text(&body, owned);
    } else {
        log_error("cannot write a reply as JSON");
        buffer_set(&body, bytes_of("{\"message\":\"cannot write the reply as JSON\"}"));
        status = MHD_HTTP_INTERNAL_SERVER_ERROR;
    }
    buffer_add(&body, bytes_of("\n"));
    request_reply(request, status, "application/json", &body);
}

__attribute__((format(printf, 3, 0))) static void refuse(struct request *request, uint32_t status,
                                                         const char *format, va_list arguments)
{
    char raw[MESSAGE_MAX_BYTES];
    AUTO_BUFFER shown = {0};

    (void)vsnprintf(raw, sizeof(raw), format, arguments); /* a long one is cut */
    text_add_shown(&shown, bytes_of(raw));
    request_reply_json(request, status, json_pack("{ss}", "message", buffer_text(&shown)));
}

void request_refuse(struct request *request, uint32_t status, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    refuse(request, status, format, arguments);
    va_end(arguments);
}

static uint32_t status_of(int code)
{
    static const struct {
        int code;
        uint32_t status;
    } statuses[] = {
        {EINVAL, 400}, {EBADMSG, 400},  {EPROTO, 400},       {ENAMETOOLONG, 400}, {ENOENT, 404},
        {EEXIST, 409}, {EBUSY, 409},    {ENOTEMPTY, 409},    {ENOTDIR, 409},      {EISDIR, 409},
        {EAGAIN, 503}, {EMSGSIZE, 413}, {EHOSTDOWN, 503},    {ENOSPC, 507},       {ESTALE, 412},
        {ERANGE, 416}, {ENOTUNIQ, 422}, {EHOSTUNREACH, 503}, {EACCES, 403},
    };

    for (size_t i = 0; i < COUNT_OF(statuses); i++)
        if (statuses[i].code == -code)
            return statuses[i].status;
    return MHD_HTTP_INTERNAL_SERVER_ERROR;
}

void request_fail(struct request *request, int code, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    refuse(request, status_of(code), format, arguments);
    va_end(arguments);
    if (code == -EAGAIN)
        request_add_header(request, MHD_HTTP_HEADER_RETRY_AFTER, "1");
}
