/* What goes into a synopsis, and what a term looks for there. It mirrors base/query_judge.c. */
#include "edgefs/base/props.h"
#include "edgefs/fog/search/synopsis.h"

/* What a hash stands for. The kinds of rank serve as facets too. */
enum facet {
    FACET_KEY,
    FACET_VALUE,
    FACET_BUILTIN,
    FACET_ID,
    FACET_RUN,
};

static uint64_t mix(uint8_t facet, uint64_t first, uint64_t second)
{
    uint8_t all[1 + 2 * sizeof(uint64_t)] = {facet};

    store_fixed64(all + 1, first);
    store_fixed64(all + 1 + sizeof(first), second);
    return checksum_short(bytes_at(all, sizeof(all)));
}

static uint64_t key_of(struct bytes name)
{
    return mix(FACET_KEY, checksum_short(name), 0);
}

static uint64_t key_of_builtin(enum query_builtin builtin)
{
    return mix(FACET_BUILTIN, builtin, 0);
}

static uint64_t pair_of(uint64_t key, struct bytes value)
{
    return mix(FACET_VALUE, key, checksum_short(value));
}

/* A key has a range for its numbers, one for its times, and one for all its values as plain bytes. */
static uint32_t range_of(uint64_t key, enum rank_kind kind)
{
    return (uint32_t)mix(kind, key, 0);
}

static void add_rank(struct synopsis *synopsis, uint64_t key, struct rank rank, struct buffer *change)
{
    if (rank_kind(&rank) != RANK_OTHER)
        synopsis_widen(synopsis, range_of(key, rank_kind(&rank)), bytes_after(rank_bytes(&rank), 1), change);
}

static void add_text(struct synopsis *synopsis, enum synopsis_part part, uint64_t key, struct bytes text,
                     struct buffer *change)
{
    synopsis_add_key(synopsis, part, pair_of(key, text), change);
    synopsis_widen(synopsis, range_of(key, RANK_OTHER), text, change);
    add_rank(synopsis, key, rank_of_text(text), change);
}

void synopsis_add_props(struct synopsis *synopsis, struct bytes props, struct buffer *change)
{
    struct prop prop;

    for (struct reader in = {props}; props_next(&in, &prop);) {
        if (props_key_is_reserved(prop.key))
            continue;
        uint64_t key = key_of(prop.key);

        synopsis_add_key(synopsis, SYNOPSIS_PROPS, key, change);
        add_text(synopsis, SYNOPSIS_PROPS, key, prop.value, change);
    }
}

void synopsis_add_subject(struct synopsis *synopsis, const struct query_subject *subject,
                          struct buffer *change)
{
    add_text(synopsis, SYNOPSIS_NAMES, key_of_builtin(QUERY_NAME), subject->name, change);
    add_rank(synopsis, key_of_builtin(QUERY_TIME), rank_of_time(subject->time_ns, 0), change);
    if (subject->is_stream)
        return;
    add_rank(synopsis, key_of_builtin(QUERY_SIZE), rank_of_integer(subject->size), change);
    add_rank(synopsis, key_of_builtin(QUERY_SEQ), rank_of_integer(subject->seq), change);
}

/* Runs are few, and still tell fogs apart in a cluster so large that the filter of names is crowded. */
void synopsis_add_id(struct synopsis *synopsis, struct id block, struct buffer *change)
{
    synopsis_add_key(synopsis, SYNOPSIS_PROPS, mix(FACET_RUN, block.run, 0), change);
    synopsis_add_key(synopsis, SYNOPSIS_NAMES, mix(FACET_ID, block.run, block.serial), change);
}

bool synopsis_may_have_id(const struct synopsis *synopsis, struct id block)
{
    return filter_may_have(synopsis->filters[SYNOPSIS_PROPS], mix(FACET_RUN, block.run, 0)) &&
           filter_may_have(synopsis->filters[SYNOPSIS_NAMES], mix(FACET_ID, block.run, block.serial));
}

static bool rank_may_fit(const struct synopsis *synopsis, uint64_t key, enum query_test test,
                         const struct rank *rank)
{
    return ranges_may_fit(&synopsis->ranges, range_of(key, rank_kind(rank)), test,
                          bytes_after(rank_bytes(rank), 1));
}

static bool text_may_fit(const struct synopsis *synopsis, enum synopsis_part part, uint64_t key,
                         enum query_test test, const struct query_value *value)
{
    struct bytes text = buffer_bytes(&value->text);

    if (test != QUERY_EQUAL && rank_kind(&value->rank) != RANK_OTHER)
        return rank_may_fit(synopsis, key, test, &value->rank);
    return ranges_may_fit(&synopsis->ranges, range_of(key, RANK_OTHER), test, text) &&
           (test != QUERY_EQUAL || filter_may_have(synopsis->filters[part], pair_of(key, text)));
}

static bool builtin_may_fit(const struct synopsis *synopsis, const struct query_term *term,
                            const struct query_value *value)
{
    uint64_t key = key_of_builtin(term->builtin);

    if (term->builtin == QUERY_NAME)
        return text_may_fit(synopsis, SYNOPSIS_NAMES, key, term->test, value);
    return term->builtin != QUERY_NO_BUILTIN && rank_may_fit(synopsis, key, term->test, &value->builtin_rank);
}

static bool term_may_hold(const struct synopsis *synopsis, const struct query_term *term)
{
    uint64_t key = key_of(buffer_bytes(&term->key));
    bool has_key = filter_may_have(synopsis->filters[SYNOPSIS_PROPS], key);

    if (term->test == QUERY_PRESENT || term->test == QUERY_UNEQUAL)
        return has_key || term->builtin != QUERY_NO_BUILTIN;
    for (size_t i = 0; i < term->value_count; i++)
        if ((has_key && text_may_fit(synopsis, SYNOPSIS_PROPS, key, term->test, &term->values[i])) ||
            builtin_may_fit(synopsis, term, &term->values[i]))
            return true;
    return false;
}

bool synopsis_may_match(const struct synopsis *synopsis, const struct query *query)
{
    for (size_t i = 0; i < query->term_count; i++)
        if (!term_may_hold(synopsis, &query->terms[i]))
            return false;
    return true;
}
