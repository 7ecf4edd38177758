#include "edgefs/base/saved.h"

#include <errno.h>

#include "../check.h"

#define RAW(literal) ((struct bytes){(const uint8_t *)(literal), sizeof(literal) - 1})

static void check_decodes(struct bytes raw, const char *wanted)
{
    AUTO_BUFFER text = {0};

    buffer_set(&text, raw);
    CHECK_INT(saved_decode(&text), wanted ? 0 : -EILSEQ);
    if (wanted)
        CHECK_TEXT(buffer_text(&text), wanted);
}

static void every_way_of_saving_gives_the_same_lines(void)
{
    check_decodes(RAW("a \u00e9\n\nz"), "a \u00e9\n\nz");
    check_decodes(RAW("\ufeffa\u00a0\u00e9\r\n\r\n\ufeffz\u200b"), "a \u00e9\n\nz");
    check_decodes(RAW("a \u00e9\r\rz"), "a \u00e9\n\nz");
    check_decodes(RAW("\xff\xfez\0\xe9\0\r\0\n\0"), "z\u00e9\n");
    check_decodes(RAW("\0z\0\xe9\0\n"), "z\u00e9\n");
    check_decodes(RAW("\xfe\xff\xd8\x3d\xde\x00"), "\U0001f600");
    check_decodes(RAW("\xff\xfe"), "");
    check_decodes(NO_BYTES, "");
}

static void what_is_not_text_is_refused(void)
{
    check_decodes(RAW("xyz\0"), NULL);
    check_decodes(RAW("\xff\xfez"), NULL);
    check_decodes(RAW("\xfe\xff\xd8\x3d\0z"), NULL);
}

static void a_value_loses_its_wrapping_and_nothing_else(void)
{
    const char *cases[][2] = {
        {" \ta b#c ", "a b#c"},
        {"a # note", "a"},
        {"\" a # b \" # note", " a # b "},
        {"“it's”", "it's"},
        {"it's", "it's"},
        {"''", ""},
        {"", ""},
    };
    struct bytes value;
    struct error error;

    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        CHECK_INT(saved_unwrap(bytes_of(cases[i][0]), &value, &error), 0);
        CHECK_BYTES(value, bytes_of(cases[i][1]));
    }
    CHECK_INT(saved_unwrap(bytes_of("\""), &value, &error), -EINVAL);
    CHECK_INT(saved_unwrap(bytes_of("'a'b"), &value, &error), -EINVAL);
}

SUITE(CASE(every_way_of_saving_gives_the_same_lines), CASE(what_is_not_text_is_refused),
      CASE(a_value_loses_its_wrapping_and_nothing_else))
