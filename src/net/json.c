#include "edgefs/net/json.h"

#include <errno.h>

#include "edgefs/base/text.h"

#define ESCAPED_KEY "%s_escaped"

static void set_text(json_t *object, const char *key, struct bytes text)
{
    const char *start = text.size ? (const char *)text.data : "";

    if (json_object_set_new(object, key, json_stringn_nocheck(start, text.size)) < 0)
        abort(); /* out of memory, or not an object */
}

/* JSON can spell a NUL, but many parsers, ours included, refuse it. */
bool json_can_hold(struct bytes value)
{
    struct bytes rest = value;
    struct bytes before;

    return !bytes_cut(&rest, '\0', &before) && text_is_utf8(value);
}

void json_set_bytes(json_t *object, const char *key, struct bytes value)
{
    if (json_can_hold(value)) {
        set_text(object, key, value);
        return;
    }
    AUTO_FREE char *escaped_key = text_format(ESCAPED_KEY, key);
    AUTO_BUFFER likeness = {0};
    AUTO_BUFFER escaped = {0};

    text_add_shown(&likeness, value);
    text_add_escaped(&escaped, value, "/");
    set_text(object, key, buffer_bytes(&likeness));
    set_text(object, escaped_key, buffer_bytes(&escaped));
}

int json_get_bytes(const json_t *object, const char *key, struct buffer *value)
{
    AUTO_FREE char *escaped_key = text_format(ESCAPED_KEY, key);
    const json_t *escaped = json_object_get(object, escaped_key);
    const json_t *string = escaped ? escaped : json_object_get(object, key);

    if (!json_is_string(string))
        return -EBADMSG;
    struct bytes text = bytes_at(json_string_value(string), json_string_length(string));

    value->size = 0;
    if (escaped)
        return text_add_unescaped(value, text) < 0 ? -EBADMSG : 0;
    buffer_add(value, text);
    return 0;
}

uint64_t json_count_at(const json_t *object, const char *key)
{
    return (uint64_t)json_integer_value(json_object_get(object, key));
}

const char *json_text_at(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));

    return text ? text : "";
}

bool json_flag_at(const json_t *object, const char *key)
{
    return json_is_true(json_object_get(object, key));
}

static int add_part(const char *text, size_t size, void *out)
{
    buffer_add(out, bytes_at(text, size));
    return 0;
}

void json_add_text(struct buffer *out, const json_t *json)
{
    /* Fifteen digits give back any decimal that a person typed; the default turns 0.9 into 0.90...02. */
    if (json_dump_callback(json, add_part, out, JSON_COMPACT | JSON_ENCODE_ANY | JSON_REAL_PRECISION(15)) < 0)
        abort(); /* out of memory, or no value */
}
