#include "edgefs/net/json.h"

#include <errno.h>

#include "check.h"
#include "golden.h"

static void check_spelling(struct bytes value, const char *wanted)
{
    AUTO_JSON *object = json_object();
    AUTO_BUFFER back = {0};

    json_set_bytes(object, "path", value);
    AUTO_FREE char *text = json_dumps(object, JSON_COMPACT);
    CHECK_TEXT(text, wanted);

    AUTO_JSON *loaded = json_loads(text, 0, NULL);
    buffer_add(&back, bytes_of("old"));
    CHECK_INT(json_get_bytes(loaded, "path", &back), 0);
    CHECK_BYTES(buffer_bytes(&back), value);
}

static void any_bytes_come_back(void)
{
    check_spelling(NO_BYTES, "{\"path\":\"\"}");
    check_spelling(RAW("é/100%\n"), "{\"path\":\"é/100%\\n\"}");
    check_spelling(RAW("a/\xff%"), "{\"path\":\"a/\\\\xff%\",\"path_escaped\":\"a/%FF%25\"}");
    check_spelling(RAW("a\0"), "{\"path\":\"a\\\\x00\",\"path_escaped\":\"a%00\"}");
}

static void other_shapes_are_refused(void)
{
    static const char *const shapes[] = {"[]", "{}", "{\"path\":1}",
                                         "{\"path\":\"a\",\"path_escaped\":\"%f\"}",
                                         "{\"path\":\"a\",\"path_escaped\":null}"};
    AUTO_BUFFER value = {0};

    for (size_t i = 0; i < COUNT_OF(shapes); i++) {
        AUTO_JSON *json = json_loads(shapes[i], 0, NULL);
        CHECK(json);
        CHECK_INT(json_get_bytes(json, "path", &value), -EBADMSG);
    }
}

static void what_a_terminal_would_obey_is_escaped_and_comes_back(void)
{
    AUTO_JSON *string = json_string("é\x1b\x7f\xc2\x9b"
                                    "2J\xe2\x80\xa8€");
    AUTO_BUFFER text = {0};

    json_add_text(&text, string);
    CHECK_TEXT(buffer_text(&text), "\"é\\u001B\\u007F\\u009B2J\\u2028€\"");
    AUTO_JSON *back = json_loads(buffer_text(&text), JSON_DECODE_ANY, NULL);
    CHECK(json_equal(back, string));
}

/* Of {"a":[FIRST... MIDDLE LAST...]}. */
static int parse_repeated(const char *first, const char *middle, const char *last, size_t count)
{
    AUTO_BUFFER text = {0};
    AUTO_JSON *object = NULL;
    struct error error;

    buffer_printf(&text, "{\"a\":[");
    for (size_t i = 0; i < 2 * count + 1; i++)
        buffer_add(&text, bytes_of(i == count ? middle : (const char *[]){first, last}[i > count]));
    buffer_printf(&text, "]}");
    return json_parse(buffer_bytes(&text), &object, &error);
}

static void depth_and_count_are_limited_outside_strings(void)
{
    CHECK_INT(parse_repeated("[", "0", "]", JSON_DEPTH_MAX - 2), 0);
    CHECK_INT(parse_repeated("[", "0", "]", JSON_DEPTH_MAX - 1), -EINVAL);
    CHECK_INT(parse_repeated("0,", "0", "", JSON_VALUES_MAX - 3), 0);
    CHECK_INT(parse_repeated("0,", "0", "", JSON_VALUES_MAX - 2), -EMSGSIZE);
    CHECK_INT(parse_repeated("\"\\\"[[,,\\\\\",", "0", "", JSON_VALUES_MAX - 3), 0);
}

SUITE(CASE(what_a_terminal_would_obey_is_escaped_and_comes_back),
      CASE(depth_and_count_are_limited_outside_strings), CASE(any_bytes_come_back),
      CASE(other_shapes_are_refused))
