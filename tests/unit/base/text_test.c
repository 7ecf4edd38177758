#include "edgefs/base/text.h"

#include <errno.h>
#include <string.h>

#include "check.h"
#include "golden.h"

#define REFUSED (UINT64_MAX - 1)

struct example {
    const char *text;
    uint64_t value;
};

static void check_parser(int (*parse)(struct bytes, uint64_t *), const struct example *examples, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        uint64_t value = REFUSED;
        int result = parse(bytes_of(examples[i].text), &value);
        if (value != examples[i].value || result != (value == REFUSED ? -EINVAL : 0))
            check_fail(__FILE__, __LINE__, examples[i].text);
    }
}

static void whole_numbers(void)
{
    static const struct example examples[] = {
        {"0", 0},
        {"007", 7},
        {"18446744073709551615", UINT64_MAX},
        {"18446744073709551616", REFUSED},
        {"", REFUSED},
        {"-1", REFUSED},
        {"+1", REFUSED},
        {" 1", REFUSED},
        {"1.0", REFUSED},
    };

    check_parser(text_to_uint, examples, COUNT_OF(examples));
}

static void sizes(void)
{
    static const struct example examples[] = {
        {"512", 512},       {"0", 0},         {"1.5G", 1536 * MIB}, {"64KiB", 64 * KIB},    {"2 mb", 2 * MIB},
        {"1t", KIB * GIB},  {"", REFUSED},    {"G", REFUSED},       {"-1K", REFUSED},       {"1X", REFUSED},
        {"1..5K", REFUSED}, {"0.1", REFUSED}, {"1e3", REFUSED},     {"99999999T", REFUSED},
    };

    check_parser(text_to_size, examples, COUNT_OF(examples));
}

static void durations(void)
{
    static const struct example examples[] = {
        {"10", 10000},      {"0.5s", 500},       {"250ms", 250},      {"5m", 300000},
        {"2H", 7200000},    {"30d", 2592000000}, {"6M", REFUSED},     {"1w", REFUSED},
        {"1h30m", REFUSED}, {"-1s", REFUSED},    {"0.0001", REFUSED}, {"s", REFUSED},
    };

    check_parser(text_to_duration, examples, COUNT_OF(examples));
}

static void numbers_and_chances(void)
{
    static const char *const no_numbers[] = {"", "nan", "inf", "0x10", "1e999", "1 ", "1-2", "."};
    static const char *const no_chances[] = {"0",    "1", "100%", "99",
                                             "-0.5", "%", "50%%", "0.9999999999999999"};
    double value;

    CHECK(text_to_number(RAW("-1.5e3"), &value) == 0 && value == -1500);
    CHECK_INT(text_to_number(RAW("1\0"), &value), -EINVAL);
    for (size_t i = 0; i < COUNT_OF(no_numbers); i++)
        CHECK_INT(text_to_number(bytes_of(no_numbers[i]), &value), -EINVAL);

    CHECK(text_to_chance(RAW("0.999"), &value) == 0 && value == 0.999);
    CHECK(text_to_chance(RAW("99.9%"), &value) == 0 && value == 0.999);
    CHECK(text_to_chance(RAW("5e1 %"), &value) == 0 && value == 0.5);
    for (size_t i = 0; i < COUNT_OF(no_chances); i++)
        CHECK_INT(text_to_chance(bytes_of(no_chances[i]), &value), -EINVAL);
}

static void utf8_is_strict(void)
{
    const struct bytes broken[] = {RAW("\x80"),         RAW("\xc0\xaf"),         RAW("\xe2\x82"),
                                   RAW("\xed\xa0\x80"), RAW("\xf4\x90\x80\x80"), RAW("\xe0\x9f\xbf")};

    CHECK(text_is_utf8(RAW("aé€\xf4\x8f\xbf\xbf")));
    for (size_t i = 0; i < COUNT_OF(broken); i++)
        CHECK(!text_is_utf8(broken[i]));
}

static void shown_text_is_safe_and_short(void)
{
    AUTO_BUFFER euros = {0};

    CHECK_TEXT(SHOWN(RAW("א\xe2\x80\xa8\xe2\x81\xa9€")), "א\\xe2\\x80\\xa8\\xe2\\x81\\xa9€");
    CHECK_TEXT(SHOWN(RAW("é\n\x1b\0\xff\xc2\x9b")), "é\\x0a\\x1b\\x00\\xff\\xc2\\x9b");
    CHECK_TEXT(SIZE_TEXT(1023), "1023 B");
    CHECK_TEXT(SIZE_TEXT(1536 * MIB), "1.5 GiB");
    CHECK_TEXT(SIZE_TEXT(UINT64_MAX), "16.0 EiB");

    buffer_add(&euros, RAW("x"));
    while (euros.size < 1000)
        buffer_add(&euros, RAW("€"));
    struct short_text cut = text_show(buffer_bytes(&euros));
    CHECK(text_is_utf8(bytes_of(cut.text)) && strstr(cut.text, "€..."));
}

static void escapes_carry_every_byte(void)
{
    AUTO_BUFFER all = {0};
    AUTO_BUFFER escaped = {0};
    AUTO_BUFFER back = {0};

    text_add_escaped(&escaped, RAW("a-._~/ %\0\xff"), "/");
    CHECK_TEXT(buffer_text(&escaped), "a-._~/%20%25%00%FF");
    for (int i = 0; i < 256; i++)
        *buffer_extend(&all, 1) = (uint8_t)i;
    escaped.size = 0;
    text_add_escaped(&escaped, buffer_bytes(&all), "");
    CHECK_INT(text_add_unescaped(&back, buffer_bytes(&escaped)), 0);
    CHECK_BYTES(buffer_bytes(&back), buffer_bytes(&all));
    CHECK_INT(text_add_unescaped(&back, RAW("%")), -EINVAL);
    CHECK_INT(text_add_unescaped(&back, RAW("%4")), -EINVAL);
    CHECK_INT(text_add_unescaped(&back, RAW("%+4")), -EINVAL);
}

SUITE(CASE(whole_numbers), CASE(sizes), CASE(durations), CASE(numbers_and_chances), CASE(utf8_is_strict),
      CASE(shown_text_is_safe_and_short), CASE(escapes_carry_every_byte))
