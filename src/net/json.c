#include "edgefs/net/json.h"

#include <errno.h>
#include <inttypes.h>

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

/* jansson escapes only the controls below a space. It never parts the bytes of one character. */
static int add_part(const char *text, size_t size, void *out)
{
    uint32_t next = 0;

    for (struct bytes rest = bytes_at(text, size); rest.size;) {
        size_t plain = text_measure_plain(rest, &next);

        buffer_add(out, bytes_slice(rest, 0, plain));
        if (plain == rest.size)
            break;
        buffer_printf(out, "\\u%04" PRIX32, next);
        rest = bytes_after(rest, plain + 1 + (next >= 0x80) + (next >= 0x800));
    }
    return 0;
}

void json_add_text(struct buffer *out, const json_t *json)
{
    /* Fifteen digits give back any decimal that a person typed; the default turns 0.9 into 0.90...02. */
    if (json_dump_callback(json, add_part, out, JSON_COMPACT | JSON_ENCODE_ANY | JSON_REAL_PRECISION(15)) < 0)
        abort(); /* out of memory, or no value */
}

/* The parser recurses, and takes a hundred times the size of a text such as [{},{},...]. */
static int check_shape(struct bytes text, struct error *error)
{
    int depth = 0;
    int values = 1;
    bool quoted = false;

    for (size_t i = 0; i < text.size; i++) {
        uint8_t byte = text.data[i];
        bool opens = !quoted && (byte == '[' || byte == '{');

        depth += opens - (!quoted && (byte == ']' || byte == '}'));
        values += opens || (!quoted && byte == ',');
        quoted ^= byte == '"';
        i += quoted && byte == '\\';
        if (depth > JSON_DEPTH_MAX)
            return error_set(error, -EINVAL, "the JSON is nested too deeply: the most is %d levels",
                             JSON_DEPTH_MAX);
        if (values > JSON_VALUES_MAX)
            return error_set(error, -EMSGSIZE, "the JSON has more than %d values", JSON_VALUES_MAX);
    }
    return 0;
}

int json_parse(struct bytes text, json_t **object, struct error *error)
{
    json_error_t why;

    TRY(check_shape(text, error));
    AUTO_JSON *parsed = json_loadb(text.size ? (const char *)text.data : "", text.size,
                                   JSON_REJECT_DUPLICATES | JSON_ALLOW_NUL, &why);

    if (!parsed)
        return error_set(error, -EINVAL, "the body is not JSON: %s", SHOWN(bytes_of(why.text)));
    if (!json_is_object(parsed))
        return error_set(error, -EINVAL, "the body must be a JSON object");
    *object = TAKE(parsed);
    return 0;
}
