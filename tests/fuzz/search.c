/* Queries, and the synopses that fogs prune them by. */
#include "edgefs/base/props.h"
#include "edgefs/base/text.h"
#include "edgefs/fog/search/synopsis.h"
#include "fuzz.h"

#define NOW_NS INT64_C(1772366400000000000)

static struct synopsis *smallest_synopsis(void)
{
    struct synopsis *synopsis = NEW(struct synopsis);

    for (size_t part = 0; part < SYNOPSIS_PARTS; part++)
        synopsis->filters[part] = filter_new(FILTER_ORDER_LEAST);
    return synopsis;
}

static bool recode_synopsis(struct bytes input, struct buffer *out)
{
    AUTO_SYNOPSIS *synopsis = synopsis_get(input);

    if (synopsis)
        synopsis_put(out, synopsis);
    return synopsis != NULL;
}

static void check_same(const struct synopsis *a, const struct synopsis *b)
{
    AUTO_BUFFER left = {0};
    AUTO_BUFFER right = {0};

    synopsis_put(&left, a);
    synopsis_put(&right, b);
    CHECK_BYTES(buffer_bytes(&left), buffer_bytes(&right));
}

/* The input is a whole synopsis, or changes to an empty one. Y2: the difference that they make travels. */
static bool run_synopsis(struct bytes input)
{
    AUTO_SYNOPSIS *changed = smallest_synopsis();
    AUTO_SYNOPSIS *copy = smallest_synopsis();
    AUTO_BUFFER difference = {0};

    if (fuzz_settles(recode_synopsis, input))
        return true;
    if (synopsis_apply(changed, input) < 0)
        return false;
    if (synopsis_put_change(&difference, copy, changed)) {
        CHECK_INT(synopsis_apply(copy, buffer_bytes(&difference)), 0);
        check_same(copy, changed);
    }
    return true;
}

static void sow_synopsis(struct buffer *seeds)
{
    AUTO_SYNOPSIS *empty = smallest_synopsis();
    AUTO_SYNOPSIS *synopsis = smallest_synopsis();
    AUTO_BUFFER seed = {0};

    synopsis_add_subject(synopsis, &(struct query_subject){RAW("a.jpg")}, &seed);
    fuzz_sow(seeds, &seed);
    CHECK(synopsis_put_change(&seed, empty, synopsis));
    fuzz_sow(seeds, &seed);
    synopsis_put(&seed, synopsis);
    fuzz_sow(seeds, &seed);
}

const struct fuzz_target fuzz_synopsis = {"synopsis", run_synopsis, sow_synopsis};

/* With every byte escaped that could mean anything. */
static bool recode_query(struct bytes input, struct buffer *out)
{
    static const char *const tests[] = {"", "=", "!=", "<", "<=", ">", ">="};
    AUTO_QUERY *query = NULL;
    struct error error;

    if (query_parse(input, NOW_NS, &query, &error) < 0) {
        fuzz_check_printable(bytes_of(error.text));
        return false;
    }
    for (const struct query_term *term = query->terms; term < query->terms + query->term_count; term++) {
        buffer_add(out, bytes_of(out->size ? "," : ""));
        text_add_escaped(out, buffer_bytes(&term->key), "");
        for (size_t i = 0; i < term->value_count; i++) {
            buffer_add(out, bytes_of(i ? "|" : tests[term->test]));
            text_add_escaped(out, buffer_bytes(&term->values[i].text), "");
        }
    }
    return true;
}

/* Y1: a synopsis never rules out a block that matches. Its name and a property are both `value`. */
static void check_not_pruned(const struct query *query, struct bytes value)
{
    AUTO_SYNOPSIS *synopsis = smallest_synopsis();
    AUTO_BUFFER props = {0};
    const struct query_subject subject = {value, .size = (int64_t)value.size, .seq = 1, .time_ns = NOW_NS};

    props_set(&props, RAW("k"), value);
    synopsis_add_props(synopsis, buffer_bytes(&props), NULL);
    synopsis_add_subject(synopsis, &subject, NULL);
    if (query_matches(query, query_judge(query, (struct query_verdict){0}, buffer_bytes(&props)), &subject))
        CHECK(synopsis_may_match(synopsis, query));
}

/* The input is a query, and on a second line a value to try it on. */
static bool run_query(struct bytes input)
{
    AUTO_QUERY *query = NULL;
    struct error error;
    struct bytes text;

    bytes_cut(&input, '\n', &text);
    if (3 * text.size <= QUERY_MAX_BYTES) /* so that it fits with escapes too */
        fuzz_settles(recode_query, text);
    if (query_parse(text, NOW_NS, &query, &error) < 0)
        return false;
    check_not_pruned(query, input);
    return true;
}

static void sow_query(struct buffer *seeds)
{
    static const char *const texts[] = {
        "k=north|so%75th,k\nsouth",
        "k>=-1.5e3, name!=x\n09",
        "time>=-1h,size<1K,seq<=1\na",
        "k<2026-03-01T12:00:00.5+01:00\n2026-02-28 23:59",
    };

    fuzz_sow_texts(seeds, texts, COUNT_OF(texts));
}

const struct fuzz_target fuzz_query = {"query", run_query, sow_query};
