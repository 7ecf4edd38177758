/* What all REST handlers share: reading a request, and replying. */
#include "edgefs/fog/rest/rest.h"

#include <errno.h>
#include <string.h>

#include "edgefs/base/props.h"
#include "edgefs/base/text.h"
#include "edgefs/fog/guard/confine.h"
#include "edgefs/fog/rest/stream_cache.h"

#define KEY_MAX_BYTES 255
#define TOKEN_DIGITS 16

/* Each is a record, in a transaction that others wait for. */
#define PROPERTIES_MAX 1024

void rest_call_init(struct rest_call *call, struct station *station, struct request *request)
{
    *call = (struct rest_call){request, .exchange = {station, .ask.subtree = request_caller(request)->subtree,
                                                     .asker.host = request_peer(request)}};
}

void rest_call_free(struct rest_call *call)
{
    exchange_free(&call->exchange);
    buffer_free(&call->path);
    buffer_free(&call->key);
    buffer_free(&call->props);
    buffer_free(&call->removals);
}

static int add_name(struct rest_call *call, struct bytes name)
{
    struct error *error = &call->exchange.error;

    if (name.size > NAME_MAX_BYTES)
        return error_set(error, -ENAMETOOLONG, "a name takes at most %d bytes, not %zu", NAME_MAX_BYTES,
                         name.size);
    if (!name_is_valid(name))
        return error_set(error, -EINVAL, "\"%s\" is no name: one cannot be . or .., or hold a slash or a NUL",
                         SHOWN(name));
    if (call->path.size == 0 && bytes_are(name, ".search"))
        return error_set(error, -EINVAL, "the name .search is reserved; to search, use /v1/find");
    buffer_add(&call->path, bytes_of(call->path.size ? "/" : ""));
    buffer_add(&call->path, name);
    if (call->path.size > PATHWAY_MAX_BYTES)
        return error_set(error, -ENAMETOOLONG, "a path takes at most %d bytes", PATHWAY_MAX_BYTES);
    return 0;
}

int rest_set_path(struct rest_call *call, struct bytes path, bool escaped)
{
    AUTO_BUFFER decoded = {0};
    struct bytes name;

    for (uint32_t depth = 0; path.size;) {
        bytes_cut(&path, '/', &name);
        decoded.size = 0;
        depth += name.size > 0;
        if (depth > TRAIL_MAX_STEPS)
            return error_set(&call->exchange.error, -ENAMETOOLONG, "a path has at most %d names",
                             TRAIL_MAX_STEPS);
        if (escaped && text_add_unescaped(&decoded, name) < 0)
            return error_set(&call->exchange.error, -EINVAL, "\"%s\" has a bad %% escape", SHOWN(name));
        if (name.size)
            TRY(add_name(call, escaped ? buffer_bytes(&decoded) : name));
    }
    call->exchange.ask.name = buffer_bytes(&call->path);
    return confine_path(call->exchange.ask.subtree, call->exchange.ask.name, &call->exchange.error);
}

int rest_read_path(struct rest_call *call)
{
    return rest_set_path(call, request_rest(call->request), true);
}

int rest_allow_arguments(struct rest_call *call, const char *const *names)
{
    struct bytes name;
    struct bytes value;

    for (size_t i = 0; request_argument_at(call->request, i, &name, &value); i++) {
        const char *const *known = names;

        while (*known && !bytes_are(name, *known))
            known++;
        if (!*known && name.size)
            return error_set(&call->exchange.error, -EINVAL, "this route has no argument \"%s\"",
                             SHOWN(name));
    }
    return 0;
}

int rest_read_count(struct rest_call *call, const char *name, uint64_t *value)
{
    struct bytes text;

    if (request_argument(call->request, name, &text) && text_to_uint(text, value) < 0)
        return error_set(&call->exchange.error, -EINVAL, "%s must be a whole number, not \"%s\"", name,
                         SHOWN(text));
    return 0;
}

int rest_read_json(struct rest_call *call, json_t **object)
{
    struct bytes body = text_trim(request_body(call->request));

    return json_parse(body.size ? body : bytes_of("{}"), object, &call->exchange.error);
}

static struct bytes header(const struct rest_call *call, const char *name)
{
    const char *value = request_header(call->request, name);

    return value ? text_trim(bytes_of(value)) : NO_BYTES;
}

/* An empty one is most likely a script's unset variable, and must not turn a safeguard off. */
static int read_safeguard(struct rest_call *call, const char *name, struct bytes *value)
{
    *value = header(call, name);
    if (value->size == 0 && request_header(call->request, name))
        return error_set(&call->exchange.error, -EINVAL, "the header %s is empty", name);
    return 0;
}

int rest_read_token(struct rest_call *call, uint64_t *token)
{
    struct bytes text;

    *token = 0;
    TRY(read_safeguard(call, "Edgefs-Lease", &text));
    if (text.size == TOKEN_DIGITS && strspn((const char *)text.data, "0123456789abcdef") == TOKEN_DIGITS)
        *token = strtoull((const char *)text.data, NULL, 16);
    if (text.size && !*token)
        return error_set(&call->exchange.error, -EBUSY, "no lease has the token \"%s\"", SHOWN(text));
    return 0;
}

int rest_read_key(struct rest_call *call, uint64_t verb)
{
    struct bytes key;

    TRY(read_safeguard(call, "Idempotency-Key", &key));
    if (key.size > KEY_MAX_BYTES)
        return error_set(&call->exchange.error, -EINVAL, "an Idempotency-Key takes at most %d bytes",
                         KEY_MAX_BYTES);
    if (key.size) {
        put_uint(&call->key, verb);
        put_bytes(&call->key, buffer_bytes(&call->path));
        put_bytes(&call->key, key);
    }
    return 0;
}

static size_t count_of(const struct buffer *props)
{
    struct prop prop;
    size_t count = 0;

    for (struct reader in = {buffer_bytes(props)}; props_next(&in, &prop);)
        count++;
    return count;
}

int rest_add_property(struct rest_call *call, struct bytes key, const struct bytes *value)
{
    struct error *error = &call->exchange.error;

    if (key.size == 0 || key.size > PROPS_KEY_MAX_BYTES || memchr(key.data, '\0', key.size))
        return error_set(error, -EINVAL, "a property's key takes 1 to %d bytes, and no NUL: \"%s\"",
                         PROPS_KEY_MAX_BYTES, SHOWN(key));
    if (props_key_is_reserved(key))
        return error_set(error, -EINVAL, "keys that start with " PROPS_RESERVED " are reserved: %s",
                         SHOWN(key));
    if (value && value->size > PROPS_VALUE_MAX_BYTES)
        return error_set(error, -EMSGSIZE, "the value of %s is larger than %s", SHOWN(key),
                         SIZE_TEXT(PROPS_VALUE_MAX_BYTES));
    props_set(value ? &call->props : &call->removals, key, value ? *value : NO_BYTES);
    if (call->props.size > PROPS_MAX_BYTES)
        return error_set(error, -EMSGSIZE, "properties may take %s in all", SIZE_TEXT(PROPS_MAX_BYTES));
    if (count_of(&call->props) + count_of(&call->removals) > PROPERTIES_MAX)
        return error_set(error, -EMSGSIZE, "one request changes at most %d properties", PROPERTIES_MAX);
    return 0;
}

int rest_read_deed(struct rest_call *call, enum deed_kind kind, struct deed *deed)
{
    TRY(rest_read_key(call, kind));
    *deed = (struct deed){kind, .props = buffer_bytes(&call->props),
                          .removals = buffer_bytes(&call->removals), .key = buffer_bytes(&call->key)};
    TRY(read_safeguard(call, "If-Match", &deed->if_match));
    TRY(read_safeguard(call, "If-None-Match", &deed->if_none_match));
    return rest_read_token(call, &deed->lease);
}

int rest_take_answer(struct rest_call *call, json_t **answer)
{
    json_decref(*answer);
    *answer = json_loads(buffer_text(&call->exchange.text), 0, NULL);
    return *answer ? 0 : error_set(&call->exchange.error, -EIO, "the owner's answer is malformed");
}

void rest_reply(struct rest_call *call, uint32_t status, json_t *answer)
{
    const char *etag = json_string_value(json_object_get(answer, "etag"));

    request_reply_json(call->request, status, json_incref(answer));
    if (etag)
        request_add_header(call->request, "ETag", etag);
}

/* So that a caller reads its own writes, and after a 412 finds the version that beat it. */
static void forget_cached(const struct rest_call *call)
{
    struct stream_cache *cache = call->exchange.station->stream_cache;
    struct bytes path = buffer_bytes(&call->path);

    stream_cache_put(cache, path, NO_BYTES);
    while (path.size && path.data[--path.size] != '/')
        continue;
    stream_cache_put(cache, path, NO_BYTES);
}

int rest_commit(struct rest_call *call, struct deed *deed)
{
    AUTO_JSON *answer = NULL;
    int result = deed_send(&call->exchange, ASK_DEED, deed);

    forget_cached(call);
    TRY(result);
    if (call->exchange.text.size == 0) {
        request_reply(call->request, 204, NULL, NULL);
        return 0;
    }
    TRY(rest_take_answer(call, &answer));
    rest_reply(call, json_is_true(json_object_get(answer, "created")) ? 201 : 200, answer);
    return 0;
}
