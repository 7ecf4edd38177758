#include "edgefs/base/rank.h"

#include "check.h"
#include "edgefs/base/clock.h"
#include "golden.h"

static int compare(struct rank a, struct rank b)
{
    return bytes_compare(rank_bytes(&a), rank_bytes(&b));
}

static struct rank of(const char *text)
{
    return rank_of_text(bytes_of(text));
}

static void check_rising(const char *const *texts, size_t count, enum rank_kind kind)
{
    for (size_t i = 0; i < count; i++) {
        struct rank rank = of(texts[i]);
        CHECK_INT(rank_kind(&rank), kind);
        CHECK(i == 0 || compare(of(texts[i - 1]), rank) < 0);
    }
}

static void numbers_sort_exactly(void)
{
    static const char *const rising[] = {
        "-1e9999",
        "-100",
        "-99.5",
        "-99",
        "-1.55",
        "-1.5",
        "-1",
        "-1e-9999",
        "0",
        "1e-400",
        ".1",
        "0.10000000000000000001",
        "1",
        "1.05",
        "1.5",
        "09",
        "10",
        "1772366400000000000",
        "1772366400000000001",
        "18446744073709551616",
        "1e400",
    };

    check_rising(rising, COUNT_OF(rising), RANK_NUMBER);
    CHECK_INT(compare(of("-0.0"), of("0e5")), 0);
    CHECK_INT(compare(of(" +01000.\n"), of("1E+3")), 0);
    CHECK_INT(compare(of("0.025"), of("25e-3")), 0);
    CHECK_INT(compare(of("-9223372036854775808"), rank_of_integer(INT64_MIN)), 0);
    CHECK_INT(compare(of("20260301"), rank_of_integer(20260301)), 0);
}

static void times_sort_as_instants(void)
{
    static const char *const rising[] = {
        "0000-01-01",
        "1969-12-31T23:59:59.999999999",
        "1970-01-01",
        "2000-02-29",
        "2026-03-01T13:00+02:00",
        "2026-03-01 12:00",
        "2026-03-01T12:00:00.000000001Z",
        "2026-03-01T11:00-02",
        "9999-12-31",
    };
    static const char *const noons[] = {"2026-03-01T12:00:00Z", "2026-03-01 12",
                                        "20260301T120000Z",     "2026-03-01t17:30+0530",
                                        " 2026-03-01T12:00\n",  "2026-03-01 07:00:00,000 -05:00"};

    check_rising(rising, COUNT_OF(rising), RANK_TIME);
    for (size_t i = 0; i < COUNT_OF(noons); i++)
        CHECK_INT(compare(of(noons[i]), rank_of_time(1772366400 * NS_PER_S, 0)), 0);
    CHECK_INT(compare(of("2026-03"), of("2026-02-28T24:00")), 0);
    CHECK_INT(compare(of("1969-12-31T23:59:58.25"), rank_of_time(-NS_PER_S / 4, -1500)), 0);
}

static void near_misses_are_neither(void)
{
    static const char *const others[] = {
        "",
        "-",
        ".",
        "1e",
        "e3",
        "1.2.3",
        "0x10",
        "inf",
        "nan",
        "1 000",
        "+-1",
        "1e10000",
        "21C",
        "-1h",
        "2026-13-01",
        "2026-00-01",
        "2026-02-29",
        "2100-02-29",
        "2026-04-31",
        "2026-3-1",
        "2026-03-01T",
        "2026-03-01T24:01",
        "2026-03-01T12:60",
        "2026-03-01T12:00:00.",
        "2026-03-01T12:00+24",
        "2026-03-01.csv",
    };

    for (size_t i = 0; i < COUNT_OF(others); i++) {
        struct rank rank = of(others[i]);
        CHECK_BYTES(rank_bytes(&rank), RAW("x"));
    }
}

static void the_longest_number_fits(void)
{
    AUTO_BUFFER digits = {0};

    while (digits.size < RANK_TEXT_MAX_BYTES)
        buffer_add(&digits, RAW("9"));
    CHECK(compare(of(buffer_text(&digits)), of("1e100")) < 0);
    buffer_add(&digits, RAW("9"));
    CHECK_INT(compare(of(buffer_text(&digits)), of("text")), 0);
}

static void the_stored_form_is_pinned(void)
{
    const struct rank ranks[] = {of("0"), of("12.5"), of("-0.05"), of("1970-01-01T00:00:01.000000002")};

    CHECK_BYTES(rank_bytes(&ranks[0]), RAW("n\x02"));
    CHECK_BYTES(rank_bytes(&ranks[1]), RAW("n\x03\x80\x02\x23\x60"));
    CHECK_BYTES(rank_bytes(&ranks[2]), RAW("n\x01\x80\x00\x9f"));
    CHECK_BYTES(rank_bytes(&ranks[3]), RAW("t\x80\0\0\0\0\0\0\x01\0\0\0\x02"));
}

SUITE(CASE(numbers_sort_exactly), CASE(times_sort_as_instants), CASE(near_misses_are_neither),
      CASE(the_longest_number_fits), CASE(the_stored_form_is_pinned))
