#include "edgefs/base/query.h"

#include <ctype.h>
#include <errno.h>
#include <string.h>

#include "edgefs/base/props.h"
#include "edgefs/base/text.h"

#define SPELL_(number) #number
#define SPELL(number) SPELL_(number)

#define BAD_ESCAPE "each % needs two hex digits after it; write % itself as %25"

/* The functions that return a string give what is wrong with their part of a term, or NULL. */

static size_t span_without(struct bytes text, const char *unwanted)
{
    size_t size = 0;

    while (size < text.size && !(text.data[size] && strchr(unwanted, text.data[size])))
        size++;
    return size;
}

static const char *take_key(struct bytes text, struct query_term *term)
{
    static const char *const builtins[] = {
        [QUERY_NAME] = "name", [QUERY_SIZE] = "size", [QUERY_SEQ] = "seq", [QUERY_TIME] = "time"};

    if (text.size == 0)
        return "the key is missing";
    if (span_without(text, "|") < text.size)
        return "\"|\" goes between values, as in site=north|south";
    if (text_add_unescaped(&term->key, text) < 0)
        return BAD_ESCAPE;
    if (term->key.size > PROPS_KEY_MAX_BYTES)
        return "the key is longer than " SPELL(PROPS_KEY_MAX_BYTES) " bytes";
    for (size_t i = QUERY_NAME; i < COUNT_OF(builtins); i++)
        if (bytes_are(buffer_bytes(&term->key), builtins[i]))
            term->builtin = (enum query_builtin)i;
    return NULL;
}

static const char *take_test(struct bytes *text, struct query_term *term)
{
    static const struct {
        const char *spelling;
        enum query_test test;
    } tests[] = {{"!=", QUERY_UNEQUAL}, {"<=", QUERY_AT_MOST}, {">=", QUERY_AT_LEAST},
                 {"=", QUERY_EQUAL},    {"<", QUERY_LESS},     {">", QUERY_GREATER}};

    for (size_t i = 0; i < COUNT_OF(tests); i++) {
        if (bytes_skip(text, tests[i].spelling)) {
            term->test = tests[i].test;
            if (text->size == 0 || span_without(*text, "=<>") > 0)
                return NULL;
            break;
        }
    }
    return "the operator must be one of = != < <= > >=";
}

/* A sign and a duration with its unit, such as "-1h", is a time too. */
static struct rank rank_of_operand(struct bytes text, int64_t now_ns)
{
    struct bytes duration = text;
    bool past = bytes_skip(&duration, "-");
    uint64_t duration_ms;

    if ((past || bytes_skip(&duration, "+")) && islower(text.data[text.size - 1]) &&
        text_to_duration(duration, &duration_ms) == 0)
        return rank_of_time(now_ns, past ? -(int64_t)duration_ms : (int64_t)duration_ms);
    return rank_of_text(text);
}

static const char *take_value(struct bytes text, int64_t now_ns, struct query_term *term)
{
    struct query_value *value = PUSH(term->values, term->value_count);
    uint64_t size;

    *value = (struct query_value){0};
    if (text.size == 0)
        return "a value is missing";
    if (span_without(text, "=<>") < text.size)
        return "a term has one operator; within a value write = < > as %3D %3C %3E";
    if (text_add_unescaped(&value->text, text) < 0)
        return BAD_ESCAPE;
    value->rank = value->builtin_rank = rank_of_operand(buffer_bytes(&value->text), now_ns);
    if (term->builtin == QUERY_SIZE && rank_kind(&value->rank) == RANK_OTHER &&
        text_to_size(buffer_bytes(&value->text), &size) == 0)
        value->builtin_rank = rank_of_integer((int64_t)size);
    return NULL;
}

static const char *take_term(struct bytes text, int64_t now_ns, struct query_term *term)
{
    size_t key_size = span_without(text, "=!<>");
    struct bytes rest = bytes_after(text, key_size);

    if (text.size == 0)
        return "it is empty";
    const char *fault = take_key(text_trim(bytes_slice(text, 0, key_size)), term);
    if (fault || rest.size == 0)
        return fault;
    fault = take_test(&rest, term);
    for (bool more = true; more && !fault;) {
        struct bytes value;
        more = bytes_cut(&rest, '|', &value);
        fault = take_value(text_trim(value), now_ns, term);
    }
    return fault;
}

int query_parse(struct bytes text, int64_t now_ns, struct query **parsed, struct error *error)
{
    AUTO_QUERY *query = NEW(struct query);
    size_t value_count = 0;

    if (text.size > QUERY_MAX_BYTES)
        return error_set(error, -EINVAL, "bad query: it is longer than %d bytes", QUERY_MAX_BYTES);
    if (text_trim(text).size == 0)
        return error_set(error, -EINVAL, "bad query: it is empty; try one like sensor=temp");
    for (bool more = true; more;) {
        struct bytes part;
        more = bytes_cut(&text, ',', &part);
        if (query->term_count == QUERY_TERMS_MAX)
            return error_set(error, -EINVAL, "bad query: it has more than %d terms", QUERY_TERMS_MAX);

        struct query_term *term = &query->terms[query->term_count++];
        const char *fault = take_term(text_trim(part), now_ns, term);
        if (fault)
            return error_set(error, -EINVAL, "bad query: term %zu, \"%s\": %s", query->term_count,
                             SHOWN(text_trim(part)), fault);
        value_count += term->value_count;
        if (value_count > QUERY_VALUES_MAX)
            return error_set(error, -EINVAL, "bad query: it has more than %d values", QUERY_VALUES_MAX);
    }
    *parsed = TAKE(query);
    return 0;
}

void query_free(struct query *query)
{
    for (size_t i = 0; query && i < query->term_count; i++) {
        struct query_term *term = &query->terms[i];
        for (size_t j = 0; j < term->value_count; j++)
            buffer_free(&term->values[j].text);
        free(term->values);
        buffer_free(&term->key);
    }
    free(query);
}

void query_free_at(struct query **query)
{
    query_free(TAKE(*query));
}
