#include "edgefs/fog/search/synopsis.h"

#include <errno.h>

#include "../golden.h"
#include "check.h"
#include "edgefs/base/props.h"
#include "edgefs/base/text.h"
#include "edgefs/net/pulse.h"

static const struct overlay many = {FOGS_MAX, 2};

static void add_prop(struct synopsis *synopsis, const char *key, const char *value, struct buffer *change)
{
    AUTO_BUFFER props = {0};

    props_set(&props, bytes_of(key), bytes_of(value));
    synopsis_add_props(synopsis, buffer_bytes(&props), change);
}

static bool may_match(const struct synopsis *synopsis, const char *text)
{
    AUTO_QUERY *query = NULL;
    struct error error;

    CHECK_INT(query_parse(bytes_of(text), 0, &query, &error), 0);
    return synopsis_may_match(synopsis, query);
}

static void check_same(const struct synopsis *got, const struct synopsis *wanted)
{
    AUTO_BUFFER a = {0};
    AUTO_BUFFER b = {0};

    synopsis_put(&a, got);
    synopsis_put(&b, wanted);
    CHECK(bytes_equal(buffer_bytes(&a), buffer_bytes(&b)));
}

/* Fogs with different versions of libbloom must agree on these bits. */
static void the_bits_are_pinned(void)
{
    struct filter *empty = filter_new(FILTER_ORDER_LEAST);
    struct filter *large = filter_new(FILTER_ORDER_MOST);
    AUTO_BUFFER out = {0};

    CHECK(filter_add(large, 0x0123456789abcdef) && !filter_add(large, 0x0123456789abcdef));
    struct filter *folded = filter_fold(large, FILTER_ORDER_LEAST);

    CHECK(filter_may_have(folded, 0x0123456789abcdef) && !filter_may_have(folded, 1));
    CHECK(filter_put_flips(&out, empty, folded, 100));
    CHECK_BYTES(buffer_bytes(&out),
                RAW("\xec\x0c\x9b\x12\x43\xd8\x11\x43\xd8\x11\x43\x9b\x12\x9b\x12\x9b\x12\x00"));
    out.size = 0;
    filter_put(&out, large);
    CHECK_BYTES(bytes_slice(buffer_bytes(&out), 0, 3), RAW("\x01\x19\x0a"));
    filter_free(empty);
    filter_free(large);
    filter_free(folded);
}

static void changes_are_pinned_and_bad_ones_refused(void)
{
    AUTO_SYNOPSIS *synopsis = synopsis_draft(&many, NULL);
    AUTO_BUFFER out = {0};

    add_prop(synopsis, "k", "v", &out);
    add_prop(synopsis, "k", "v", &out);
    CHECK_BYTES(buffer_bytes(&out), RAW("\x00\xec\x66\x5e\x4d\xe2\xd0\x47\x21"
                                        "\x00\x41\xbe\x68\x90\x7e\x77\xf4\x6f"
                                        "\x04\x3b\x35\x2a\xaf\x01v"));
    CHECK_INT(synopsis_apply(synopsis, bytes_slice(buffer_bytes(&out), 0, out.size - 1)), -EBADMSG);
    CHECK_INT(synopsis_apply(synopsis, RAW("\x06")), -EBADMSG);
    CHECK_INT(synopsis_apply(synopsis, RAW("\x02\xff\xff\xff\x7f\x00")), -EBADMSG); /* a bit past the end */
    CHECK_INT(synopsis_apply(synopsis, RAW("\x05\x81\x01")), -EBADMSG);             /* too many ranges */

    AUTO_SYNOPSIS *empty = synopsis_draft(&many, NULL);
    out.size = 0;
    synopsis_put(&out, empty);
    CHECK(!synopsis_get(bytes_slice(buffer_bytes(&out), 0, out.size - 1)));
    out.data[1]++; /* the first filter's version */
    CHECK(!synopsis_get(buffer_bytes(&out)));
}

static void terms_are_ruled_out(void)
{
    static const char *const hopeless[] = {
        "other", "other!=1",   "site=south",   "site>p", "floor>10",           "floor<2",           "size>1K",
        "seq=9", "name=b.jpg", "time>2020-01", "site>1", "site=north,floor=4", "edgefs.reliability"};
    AUTO_SYNOPSIS *synopsis = synopsis_draft(&many, NULL);

    add_prop(synopsis, "site", "north", NULL);
    add_prop(synopsis, "floor", "3", NULL);
    add_prop(synopsis, "floor", "9", NULL);
    add_prop(synopsis, "edgefs.reliability", "0.9", NULL);
    synopsis_add_subject(synopsis, &(struct query_subject){bytes_of("a.jpg"), .size = 5, .seq = 1}, NULL);
    synopsis_add_id(synopsis, (struct id){1, 2}, NULL);
    CHECK(may_match(synopsis, "site=south|north,floor>=9,size<6,name=a.jpg"));
    CHECK(synopsis_may_have_id(synopsis, (struct id){1, 2}) &&
          !synopsis_may_have_id(synopsis, (struct id){1, 3}));
    for (size_t i = 0; i < COUNT_OF(hopeless); i++)
        CHECK_TEXT(may_match(synopsis, hopeless[i]) ? hopeless[i] : "", "");
}

static void check_term(const struct synopsis *synopsis, const char *text, struct bytes props,
                       const struct query_subject *subject)
{
    AUTO_QUERY *query = NULL;
    struct error error;

    if (query_parse(bytes_of(text), 0, &query, &error) == 0 &&
        query_matches(query, query_judge(query, (struct query_verdict){0}, props), subject))
        CHECK_TEXT(synopsis_may_match(synopsis, query) ? text : "no", text);
}

/* Y1, for every test between every two of these, also once the table of ranges is full. */
static void what_matches_is_never_ruled_out(void)
{
    static const char *const values[] = {"0",
                                         "-1",
                                         "-1.5",
                                         "01",
                                         "1",
                                         "1e3",
                                         "1000",
                                         "1K",
                                         "a",
                                         "~",
                                         "1234567890123456789012345678901234567891",
                                         "1234567890123456789012345678901234567892",
                                         "-1234567890123456789012345678901234567891",
                                         "1970-01-01",
                                         "1969-12",
                                         "2026-03-01T12:00:00.000000001Z",
                                         "a-name-that-is-longer-than-a-bound-1",
                                         "a-name-that-is-longer-than-a-bound-2"};
    static const char *const keys[] = {"k", "name", "size", "seq", "time"};
    static const char *const tests[] = {"=", "!=", "<", "<=", ">", ">="};

    for (size_t round = 0; round < 2 * COUNT_OF(values); round++) {
        const char *value = values[round / 2];
        const struct query_subject subject = {bytes_of(value), .size = 1000, .seq = 1};
        AUTO_SYNOPSIS *synopsis = synopsis_draft(&many, NULL);
        AUTO_BUFFER props = {0};

        for (uint32_t key = 0; round % 2 && key < RANGES_MAX - 1; key++)
            synopsis_widen(synopsis, key, NO_BYTES, NULL);
        props_set(&props, bytes_of("k"), bytes_of(value));
        if (round % 4 == 0)
            props_set(&props, bytes_of("size"), bytes_of(value));
        synopsis_add_props(synopsis, buffer_bytes(&props), NULL);
        synopsis_add_subject(synopsis, &subject, NULL);
        for (size_t i = 0; i < COUNT_OF(keys) * COUNT_OF(tests) * COUNT_OF(values); i++) {
            size_t rest = i / COUNT_OF(keys);
            AUTO_FREE char *text = text_format("%s%s%s", keys[i % COUNT_OF(keys)],
                                               tests[rest % COUNT_OF(tests)], values[rest / COUNT_OF(tests)]);
            check_term(synopsis, text, buffer_bytes(&props), &subject);
        }
    }
}

/* Y2 */
static void a_copy_follows_the_changes(void)
{
    AUTO_SYNOPSIS *first = synopsis_draft(&many, NULL);
    AUTO_SYNOPSIS *second = synopsis_draft(&many, NULL);
    AUTO_BUFFER whole = {0};
    AUTO_BUFFER change = {0};

    add_prop(first, "k", "1", NULL);
    synopsis_put(&whole, first);
    AUTO_SYNOPSIS *copy = synopsis_get(buffer_bytes(&whole));

    add_prop(first, "k", "a value that is longer than a bound", &change);
    CHECK_INT(synopsis_apply(copy, buffer_bytes(&change)), 0);
    check_same(copy, first);

    change.size = 0;
    add_prop(second, "k", "2", NULL);
    CHECK(synopsis_put_change(&change, first, second) && change.size < 200);
    CHECK_INT(synopsis_apply(copy, buffer_bytes(&change)), 0);
    check_same(copy, second);
}

static void all_fogs_together_keep_to_the_budget(void)
{
    for (size_t count = 2; count <= FOGS_MAX; count += 1 + count / 8) {
        AUTO_SYNOPSIS *largest = synopsis_draft(&(struct overlay){count, 2}, NULL);
        CHECK(synopsis_bytes(largest) * count <= SYNOPSES_MAX_BYTES);
    }
}

SUITE(CASE(the_bits_are_pinned), CASE(changes_are_pinned_and_bad_ones_refused), CASE(terms_are_ruled_out),
      CASE(what_matches_is_never_ruled_out), CASE(a_copy_follows_the_changes),
      CASE(all_fogs_together_keep_to_the_budget))
