/* /v1/streams */
#include <errno.h>
#include <string.h>

#include "edgefs/base/props.h"
#include "edgefs/fog/rest/portrait.h"
#include "edgefs/fog/rest/rest.h"
#include "edgefs/fog/rest/stream_cache.h"

#define CACHE_FRESH_MS 2000

static const char *const examples[POLICY_SETTINGS] = {
    [POLICY_RELIABILITY] = "a chance between 0 and 1, as 0.999 or \"99.9%\"",
    [POLICY_MIN_REPLICAS] = "a number of copies from 1 to 16",
    [POLICY_MAX_REPLICAS] = "a number of copies from 1 to 16",
    [POLICY_RETENTION] = "a time, as \"30d\"",
    [POLICY_QUOTA] = "a size, as \"10G\"",
    [POLICY_CODING] = "K+M, as \"4+2\"",
};

/* A number or a boolean is kept as its text. */
static int add_value(struct buffer *out, const json_t *value, bool escaped)
{
    struct bytes text = bytes_at(json_string_value(value), json_string_length(value));

    if (json_is_array(value) || json_is_object(value))
        return -EINVAL;
    if (!json_is_string(value))
        json_add_text(out, value);
    else if (escaped)
        return text_add_unescaped(out, text);
    else
        buffer_add(out, text);
    return 0;
}

static int read_properties(struct rest_call *call, json_t *properties, bool escaped)
{
    const char *name;
    json_t *value;

    if (!json_is_object(properties))
        return error_set(&call->exchange.error, -EINVAL, "properties must be a JSON object");
    json_object_foreach (properties, name, value) {
        AUTO_BUFFER key = {0};
        AUTO_BUFFER text = {0};

        if (add_value(&text, value, escaped) < 0 || (escaped && text_add_unescaped(&key, bytes_of(name)) < 0))
            return error_set(&call->exchange.error, -EINVAL,
                             "the property %s must be a string%s, a number, a boolean or null",
                             SHOWN(bytes_of(name)), escaped ? " with good % escapes" : "");
        const struct bytes bytes = buffer_bytes(&text);

        TRY(rest_add_property(call, escaped ? buffer_bytes(&key) : bytes_of(name),
                              json_is_null(value) ? NULL : &bytes));
    }
    return 0;
}

static int read_setting(struct rest_call *call, const char *name, const json_t *value)
{
    AUTO_FREE char *key = text_format(PROPS_RESERVED "%s", name);
    AUTO_BUFFER text = {0};
    struct policy policy = policy_default(1);
    enum policy_setting setting;

    if (!policy_setting_of(bytes_of(key), &setting))
        return error_set(&call->exchange.error, -EINVAL,
                         "a stream has no setting \"%s\"; properties go inside \"properties\"",
                         SHOWN(bytes_of(name)));
    if (json_is_null(value))
        props_set(&call->removals, bytes_of(key), NO_BYTES);
    else if (add_value(&text, value, false) == 0 && policy_set(&policy, setting, buffer_bytes(&text)) == 0)
        props_set(&call->props, bytes_of(key), buffer_bytes(&text));
    else
        return error_set(&call->exchange.error, -EINVAL, "%s must be %s", name, examples[setting]);
    return 0;
}

static int change_stream(struct rest_call *call, enum deed_kind kind)
{
    AUTO_JSON *body = NULL;
    const char *name;
    json_t *value;
    struct deed deed;

    TRY(rest_read_path(call));
    TRY(rest_allow_arguments(call, (const char *const[]){NULL}));
    TRY(rest_read_json(call, &body));
    json_object_foreach (body, name, value) {
        if (strcmp(name, "properties") == 0)
            TRY(read_properties(call, value, false));
        else if (strcmp(name, "properties_escaped") != 0)
            TRY(read_setting(call, name, value));
    }
    value = json_object_get(body, "properties_escaped");
    if (value)
        TRY(read_properties(call, value, true));
    TRY(rest_read_deed(call, kind, &deed));
    return rest_commit(call, &deed);
}

int rest_put_stream(struct rest_call *call)
{
    return change_stream(call, DEED_MAKE_STREAM);
}

int rest_patch_stream(struct rest_call *call)
{
    return change_stream(call, DEED_CHANGE_STREAM);
}

/* A cursor is the last name, in hex. */
static int read_cursor(struct rest_call *call, struct buffer *after)
{
    struct bytes cursor = NO_BYTES;

    request_argument(call->request, "after", &cursor);
    return text_add_unhexed(after, cursor) < 0
               ? error_set(&call->exchange.error, -EINVAL, "after must be the \"next\" of a listing")
               : 0;
}

static int list_stream(struct rest_call *call)
{
    struct ask *ask = &call->exchange.ask;
    AUTO_BUFFER after = {0};
    AUTO_JSON *page = NULL;
    uint64_t limit = PORTRAIT_PAGE_MAX_ENTRIES;

    TRY(rest_read_count(call, "limit", &limit));
    if (limit == 0)
        return error_set(&call->exchange.error, -EINVAL, "limit must be at least 1");
    TRY(read_cursor(call, &after));
    ask->kind = ASK_ENTRIES;
    ask->offset = min_u64(limit, PORTRAIT_PAGE_MAX_ENTRIES);
    ask->body = buffer_bytes(&after);
    TRY(pathway_ask(&call->exchange, PATHWAY_EXISTING, 0));
    TRY(rest_take_answer(call, &page));
    rest_reply(call, 200, page);
    return 0;
}

/* Leaves a portrait in the exchange's text. Returns 1 if it is from the cache. */
static int fetch_portrait(struct rest_call *call, bool latest)
{
    struct exchange *exchange = &call->exchange;
    struct stream_cache *cache = exchange->station->stream_cache;
    struct bytes path = buffer_bytes(&call->path);

    if (!latest && stream_cache_get(cache, path, CACHE_FRESH_MS, &exchange->text))
        return 1;
    exchange->ask.kind = ASK_INSPECT;
    int result = pathway_ask(exchange, PATHWAY_EXISTING, 0);

    if (result == -EHOSTUNREACH)
        return !latest && stream_cache_get(cache, path, UINT64_MAX, &exchange->text) ? 1 : result;
    bool keeps = result == 0 && !route_is_local(exchange->station, exchange->ask.realm);

    stream_cache_put(cache, path, keeps ? buffer_bytes(&exchange->text) : NO_BYTES);
    return result;
}

int rest_get_stream(struct rest_call *call)
{
    AUTO_JSON *portrait = NULL;
    bool latest;
    bool lists;

    TRY(rest_read_path(call));
    TRY(rest_allow_arguments(call, (const char *const[]){"latest", "list", "limit", "after", NULL}));
    TRY(request_switch(call->request, "latest", &latest, &call->exchange.error));
    TRY(request_switch(call->request, "list", &lists, &call->exchange.error));
    if (lists)
        return list_stream(call);
    int cached = fetch_portrait(call, latest);

    TRY(cached);
    TRY(rest_take_answer(call, &portrait));
    if (!json_object_get(portrait, "count"))
        return error_set(&call->exchange.error, -ENOTDIR, "%s is not a stream",
                         SHOWN(buffer_bytes(&call->path)));
    json_object_set_new(portrait, "cached", json_boolean(cached));
    rest_reply(call, 200, portrait);
    return 0;
}
