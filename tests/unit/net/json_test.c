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

SUITE(CASE(any_bytes_come_back), CASE(other_shapes_are_refused))
