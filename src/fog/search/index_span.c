#include "edgefs/fog/search/index_span.h"

void index_spans_free(struct index_spans *spans)
{
    for (size_t i = 0; i < spans->count; i++) {
        buffer_free(&spans->items[i].low);
        buffer_free(&spans->items[i].high);
    }
    free(spans->items);
    *spans = (struct index_spans){0};
}

void index_pass_prefix(struct buffer *prefix)
{
    while (prefix->data[prefix->size - 1] == UINT8_MAX)
        prefix->size--;
    prefix->data[prefix->size - 1]++;
}

static int compare(const struct buffer *a, const struct buffer *b)
{
    return bytes_compare(buffer_bytes(a), buffer_bytes(b));
}

static void add(struct index_spans *spans, struct bytes low, struct bytes high)
{
    if (bytes_compare(low, high) >= 0)
        return;
    struct index_span *span = PUSH(spans->items, spans->count);

    *span = (struct index_span){0};
    buffer_add(&span->low, low);
    buffer_add(&span->high, high);
}

static void add_kinds(struct index_spans *spans, uint8_t first, uint8_t last)
{
    uint8_t end = last + 1;

    add(spans, bytes_at(&first, 1), bytes_at(&end, 1));
}

static enum rank_kind kind_of(enum index_order order)
{
    if (order == INDEX_NUMBERS)
        return RANK_NUMBER;
    return order == INDEX_TIMES ? RANK_TIME : RANK_OTHER;
}

static void add_all(struct index_spans *spans, enum index_order order)
{
    add_kinds(spans, order == INDEX_SPOTS ? RANK_NUMBER : kind_of(order), kind_of(order));
}

/* Given that all from `low` up to `high` is equal to the operand. */
static void add_side(struct index_spans *spans, enum query_test test, struct bytes low, struct bytes high)
{
    uint8_t next_kind = low.data[0] + 1;

    if (test == QUERY_LESS || test == QUERY_AT_MOST)
        add(spans, bytes_slice(low, 0, 1), test == QUERY_LESS ? low : high);
    else if (test == QUERY_GREATER || test == QUERY_AT_LEAST)
        add(spans, test == QUERY_GREATER ? high : low, bytes_at(&next_kind, 1));
    else
        add(spans, low, high);
}

static void add_by_rank(struct index_spans *spans, enum query_test test, const struct rank *rank)
{
    AUTO_BUFFER high = {0};

    buffer_add(&high, rank_bytes(rank));
    index_pass_prefix(&high);
    add_side(spans, test, rank_bytes(rank), buffer_bytes(&high));
}

static void add_by_bytes(struct index_spans *spans, enum query_test test, struct rank rank, struct bytes text)
{
    AUTO_BUFFER spot = {0};

    buffer_add(&spot, rank_bytes(&rank));
    buffer_add(&spot, text);
    *buffer_extend(&spot, 1) = '\0';
    add_side(spans, test, bytes_at(spot.data, spot.size - 1), buffer_bytes(&spot));
}

/* For "=" and "!=" adds exactly what is equal; for the other tests, at least what fits. */
static void add_value(struct index_spans *spans, enum query_test test, const struct query_value *value,
                      enum index_order order)
{
    const struct rank plain = {{RANK_OTHER}, 1};
    struct bytes text = buffer_bytes(&value->text);

    if (order == INDEX_NUMBERS || order == INDEX_TIMES) {
        if (rank_kind(&value->builtin_rank) == kind_of(order))
            add_by_rank(spans, test, &value->builtin_rank);
    } else if (test < QUERY_LESS) {
        add_by_bytes(spans, test, order == INDEX_SPOTS ? rank_of_text(text) : plain, text);
    } else if (rank_kind(&value->rank) == RANK_OTHER) {
        add_by_bytes(spans, test, plain, text);
        /* Numbers and times compare bytewise too, but lie in another order. None starts above '9'. */
        if (order == INDEX_SPOTS && (test <= QUERY_AT_MOST || text.data[0] <= '9'))
            add_kinds(spans, RANK_NUMBER, RANK_TIME);
    } else if (order == INDEX_SPOTS) {
        add_by_rank(spans, test, &value->rank);
    } else {
        add(spans, rank_bytes(&plain), bytes_at((const uint8_t[]){RANK_OTHER, '9' + 1}, 2));
    }
}

static int compare_lows(const void *a, const void *b)
{
    return compare(&((const struct index_span *)a)->low, &((const struct index_span *)b)->low);
}

static struct index_spans unite(struct index_spans *loose)
{
    struct index_spans united = {0};

    if (loose->count)
        qsort(loose->items, loose->count, sizeof(*loose->items), compare_lows);
    for (size_t i = 0; i < loose->count; i++) {
        const struct index_span *span = &loose->items[i];
        struct index_span *last = united.count ? &united.items[united.count - 1] : NULL;
        if (!last || compare(&last->high, &span->low) < 0)
            add(&united, buffer_bytes(&span->low), buffer_bytes(&span->high));
        else if (compare(&last->high, &span->high) < 0)
            buffer_set(&last->high, buffer_bytes(&span->high));
    }
    return united;
}

static struct index_spans invert(const struct index_spans *spans)
{
    struct index_spans gaps = {0};
    struct bytes low = NO_BYTES;

    for (size_t i = 0; i < spans->count; i++) {
        add(&gaps, low, buffer_bytes(&spans->items[i].low));
        low = buffer_bytes(&spans->items[i].high);
    }
    add(&gaps, low, bytes_of("\xff"));
    return gaps;
}

/* Keeps of `spans` what is in `others` too. */
static void narrow(struct index_spans *spans, const struct index_spans *others)
{
    AUTO_SPANS old = *spans;

    *spans = (struct index_spans){0};
    for (size_t i = 0, j = 0; i < old.count && j < others->count;) {
        const struct index_span *a = &old.items[i];
        const struct index_span *b = &others->items[j];
        bool a_ends_first = compare(&a->high, &b->high) < 0;
        add(spans, buffer_bytes(compare(&a->low, &b->low) > 0 ? &a->low : &b->low),
            buffer_bytes(a_ends_first ? &a->high : &b->high));
        i += a_ends_first;
        j += !a_ends_first;
    }
}

struct index_spans index_spans_of(const struct query *query, uint32_t terms, enum index_order order)
{
    struct index_spans spans = {0};

    add_all(&spans, order);
    for (size_t i = 0; i < query->term_count; i++) {
        const struct query_term *term = &query->terms[i];
        AUTO_SPANS loose = {0};
        if (!(terms & UINT32_C(1) << i) || term->test == QUERY_PRESENT)
            continue;
        for (size_t j = 0; j < term->value_count; j++)
            add_value(&loose, term->test, &term->values[j], order);

        AUTO_SPANS named = unite(&loose);
        AUTO_SPANS unnamed = term->test == QUERY_UNEQUAL ? invert(&named) : (struct index_spans){0};
        narrow(&spans, term->test == QUERY_UNEQUAL ? &unnamed : &named);
    }
    return spans;
}
