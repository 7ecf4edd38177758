#include "edgefs/base/props.h"
#include "edgefs/base/query.h"

/* Whether one alternative holds, given how the node's value compares with it. */
static bool order_fits(enum query_test test, int order)
{
    switch (test) {
    case QUERY_LESS:
        return order < 0;
    case QUERY_AT_MOST:
        return order <= 0;
    case QUERY_GREATER:
        return order > 0;
    case QUERY_AT_LEAST:
        return order >= 0;
    default:
        return order == 0;
    }
}

static bool rank_fits(enum query_test test, const struct rank *own, const struct rank *wanted)
{
    return rank_kind(own) == rank_kind(wanted) &&
           order_fits(test, bytes_compare(rank_bytes(own), rank_bytes(wanted)));
}

/* "!=" looks for an equal value, as "=" does, and then says the opposite. */
static bool conclude(enum query_test test, bool some_value_fits)
{
    return test == QUERY_PRESENT || some_value_fits != (test == QUERY_UNEQUAL);
}

static bool holds_for_text(const struct query_term *term, struct bytes text)
{
    bool ordering = term->test >= QUERY_LESS;
    struct rank rank = ordering ? rank_of_text(text) : (struct rank){0};
    bool fits = false;

    for (size_t i = 0; i < term->value_count && !fits; i++) {
        const struct query_value *value = &term->values[i];
        if (ordering && rank_kind(&value->rank) != RANK_OTHER)
            fits = rank_fits(term->test, &rank, &value->rank);
        else
            fits = order_fits(term->test, bytes_compare(text, buffer_bytes(&value->text)));
    }
    return conclude(term->test, fits);
}

static bool holds_for_rank(const struct query_term *term, struct rank rank)
{
    bool fits = false;

    for (size_t i = 0; i < term->value_count && !fits; i++)
        fits = rank_fits(term->test, &rank, &term->values[i].builtin_rank);
    return conclude(term->test, fits);
}

static bool holds_for_builtin(const struct query_term *term, const struct query_subject *subject)
{
    switch (term->builtin) {
    case QUERY_NAME:
        return holds_for_text(term, subject->name);
    case QUERY_SIZE:
        return !subject->is_stream && holds_for_rank(term, rank_of_integer(subject->size));
    case QUERY_SEQ:
        return !subject->is_stream && holds_for_rank(term, rank_of_integer(subject->seq));
    case QUERY_TIME:
        return holds_for_rank(term, rank_of_time(subject->time_ns, 0));
    default:
        return false;
    }
}

struct query_verdict query_judge(const struct query *query, struct query_verdict above, struct bytes props)
{
    struct query_verdict verdict = above;
    struct reader in = {props};
    struct prop prop;

    while (props_next(&in, &prop)) {
        for (size_t i = 0; i < query->term_count; i++) {
            const struct query_term *term = &query->terms[i];
            uint32_t bit = UINT32_C(1) << i;
            if (!bytes_equal(prop.key, buffer_bytes(&term->key)) || props_key_is_reserved(prop.key))
                continue;
            verdict.decided |= bit;
            verdict.held = holds_for_text(term, prop.value) ? verdict.held | bit : verdict.held & ~bit;
        }
    }
    return verdict;
}

bool query_matches(const struct query *query, struct query_verdict verdict,
                   const struct query_subject *subject)
{
    if (verdict.held != verdict.decided)
        return false;
    for (size_t i = 0; i < query->term_count; i++)
        if (!(verdict.decided & UINT32_C(1) << i) && !holds_for_builtin(&query->terms[i], subject))
            return false;
    return true;
}
