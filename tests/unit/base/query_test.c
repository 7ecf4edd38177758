#include "edgefs/base/query.h"

#include <errno.h>
#include <string.h>

#include "check.h"
#include "edgefs/base/clock.h"
#include "edgefs/base/props.h"

#define NOON_NS (1772366400 * NS_PER_S) /* of 2026-03-01 */

/* Properties are written "KEY:VALUE;KEY:VALUE". */
static struct query_verdict judge(const struct query *query, struct query_verdict above, const char *text)
{
    AUTO_BUFFER props = {0};
    struct bytes rest = bytes_of(text);

    while (rest.size) {
        struct bytes value;
        struct bytes key;
        bytes_cut(&rest, ';', &value);
        bytes_cut(&value, ':', &key);
        props_set(&props, key, value);
    }
    return query_judge(query, above, buffer_bytes(&props));
}

struct example {
    const char *query;
    bool matches;
    const char *own, *stream, *root;
};

/* The subject is called a.csv, has 2048 bytes, is the seventh, and was changed half an hour before noon. */
static void check_examples(const struct example *examples, size_t count, bool is_stream)
{
    struct query_subject subject = {bytes_of("a.csv"), is_stream, 2048, 7, NOON_NS - 1800 * NS_PER_S};

    for (const struct example *example = examples; example < examples + count; example++) {
        const char *layers[] = {example->root, example->stream, example->own};
        struct query_verdict verdict = {0};
        AUTO_QUERY *query = NULL;
        struct error error;

        CHECK_INT(query_parse(bytes_of(example->query), NOON_NS, &query, &error), 0);
        for (size_t i = 0; i < COUNT_OF(layers); i++)
            verdict = judge(query, verdict, layers[i] ? layers[i] : "");
        if (query_matches(query, verdict, &subject) != example->matches)
            check_fail(__FILE__, __LINE__, example->query);
    }
}

static void equality_compares_bytes(void)
{
    static const struct example examples[] = {
        {"a=1", true, "a:1"},
        {"a=1", false, "a:01"},
        {"a=1", false, "a:1\n"},
        {"a=x|y", true, "a:y"},
        {"a=x|y", false, "a:xy"},
        {"a=x,b=y", false, "a:x;b:x"},
        {" a = x y | z ,b", true, "a:x y;b:"},
        {"a", false, "ab:1"},
        {"a%2Cb=%20%7c%3D", true, "a,b: |="},
        {"a!=x|y", true, "a:z"},
        {"a!=x|y", false, "a:y"},
        {"a!=x", false, "b:z"},
        {"a=hi!", true, "a:hi!"},
        {"a=-1h", true, "a:-1h"},
        {"a<%00", true, "a:"},
    };

    check_examples(examples, COUNT_OF(examples), false);
}

static void the_operand_picks_the_order(void)
{
    static const struct example examples[] = {
        {"a>9", true, "a:10"},
        {"a>=9,a<=9", true, "a: 09.0\n"},
        {"a>9", false, "a:9"},
        {"a<1e3", true, "a:-1.5"},
        {"a>9", false, "a:x"},
        {"a<9", false, "a:"},
        {"a>9", false, "a:2026-03-01"},
        {"a>1772366400000000000", true, "a:1772366400000000001"},
        {"a<2026-03-01T12:00:00Z", true, "a:2026-03-01 13:00+02:00"},
        {"a>2026-03-01", false, "a:9999"},
        {"a>=-1h,a<+1s", true, "a:2026-03-01T11:00"},
        {"a>-1h", false, "a:2026-03-01T11:00"},
        {"a>b", true, "a:ba"},
        {"a>1.2.3", true, "a:2.0"},
        {"a<1|5", true, "a:3"},
    };

    check_examples(examples, COUNT_OF(examples), false);
}

static void the_nearest_property_decides(void)
{
    static const struct example examples[] = {
        {"a=1", true, "", "", "a:1"},
        {"a=1", false, "", "a:2", "a:1"},
        {"a=1", true, "a:1", "a:2"},
        {"a=1", false, "a:2", "a:1"},
        {"a!=1", true, "", "a:2"},
        {"a=1,b=2,c=3", true, "a:1", "b:2", "c:3"},
        {"name=a.csv", false, "name:b"},
        {"name=b", true, "", "name:b"},
        {"size=2048", false, "size:2048.0"},
        {"size=large", true, "size:large"},
        {"edgefs.quota", false, "edgefs.quota:1"},
        {"edgefs.quota!=2", false, "", "edgefs.quota:1"},
    };

    check_examples(examples, COUNT_OF(examples), false);
    check_examples(examples, COUNT_OF(examples), true);
}

static void built_in_keys_have_kinds(void)
{
    static const struct example of_blocks[] = {
        {"name=a.csv,size,seq,time", true},
        {"name>a,name<b", true},
        {"name>0", false},
        {"size=2.048e3", true},
        {"size=2K", true},
        {"size>2047.5,size<1M", true},
        {"size!=2048", false},
        {"size!=large", true},
        {"size<large", false},
        {"seq=07", true},
        {"seq>7", false},
        {"time=2026-03-01T12:30+01", true},
        {"time>=-1h", true},
        {"time>=-10m", false},
        {"time>0", false},
        {"time<9999-12-31", true},
    };
    static const struct example of_streams[] = {
        {"name=a.csv,time>=-1h", true}, {"size", false}, {"seq!=1", false}};

    check_examples(of_blocks, COUNT_OF(of_blocks), false);
    check_examples(of_streams, COUNT_OF(of_streams), true);
}

static void check_refused(const char *text, const char *words)
{
    struct query *query = NULL;
    struct error error;

    CHECK_INT(query_parse(bytes_of(text), 0, &query, &error), -EINVAL);
    CHECK(!query);
    if (!strstr(error.text, words))
        CHECK_TEXT(error.text, words);
}

static void malformed_queries_name_place_and_cause(void)
{
    static const char *const cases[][2] = {
        {"", "it is empty"},
        {" \t", "it is empty"},
        {"a,,b", "term 2, \"\": it is empty"},
        {"a,", "term 2"},
        {"==", "term 1, \"==\": the key is missing"},
        {"!a", "key is missing"},
        {"a,b==c", "term 2, \"b==c\": the operator"},
        {"a=>1", "the operator"},
        {"a<>1", "the operator"},
        {"a!1", "the operator"},
        {"a=", "value is missing"},
        {"a>= ", "value is missing"},
        {"a=1|", "value is missing"},
        {"a|b", "between values"},
        {"a=1|b=2", "one operator"},
        {"1<a<3", "one operator"},
        {"a=100%", "hex digits"},
        {"%zz", "hex digits"},
    };

    for (size_t i = 0; i < COUNT_OF(cases); i++)
        check_refused(cases[i][0], cases[i][1]);
}

/* `start` and then `count` times `unit` is just within a limit. */
static void check_limit(const char *start, const char *unit, size_t count, const char *words)
{
    AUTO_BUFFER text = {0};
    AUTO_QUERY *query = NULL;
    struct error error;

    buffer_add(&text, bytes_of(start));
    while (count--)
        buffer_add(&text, bytes_of(unit));
    CHECK_INT(query_parse(buffer_bytes(&text), 0, &query, &error), 0);
    buffer_add(&text, bytes_of(unit));
    check_refused(buffer_text(&text), words);
}

static void limits_are_named(void)
{
    check_limit("a=", "x", QUERY_MAX_BYTES - 2, "longer than 4096 bytes");
    check_limit("a", ",a", QUERY_TERMS_MAX - 1, "more than 32 terms");
    check_limit("a=1", "|1", QUERY_VALUES_MAX - 1, "more than 256 values");
    check_limit("", "k", PROPS_KEY_MAX_BYTES, "longer than 250 bytes");
}

SUITE(CASE(equality_compares_bytes), CASE(the_operand_picks_the_order), CASE(the_nearest_property_decides),
      CASE(built_in_keys_have_kinds), CASE(malformed_queries_name_place_and_cause), CASE(limits_are_named))
