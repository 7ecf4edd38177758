/* The size of a synopsis, and how it and its changes are encoded. */
#include "edgefs/fog/search/synopsis.h"

#include <string.h>

/* For all the fogs of a column together. It leaves a margin below the 1% that is promised. */
#define COLUMN_FALSE_SHARE 0.008

#define GROWTH_ROOM 1.5     /* a new size has room for this many times the keys */
#define DRAFT_MORE_ORDERS 3 /* than the filter that it replaces */
#define SLACK_ORDERS 2      /* a filter shrinks only if it is larger than need be by this many */

/* A change is a list of these, each with its arguments. */
enum edit {
    EDIT_ADD,                                /* plus the part: a key */
    EDIT_FLIP = EDIT_ADD + SYNOPSIS_PARTS,   /* plus the part: bits */
    EDIT_WIDEN = EDIT_FLIP + SYNOPSIS_PARTS, /* a range's key, and a value */
    EDIT_RANGES,                             /* all of them */
};

void synopsis_free_at(struct synopsis **synopsis)
{
    for (size_t part = 0; *synopsis && part < SYNOPSIS_PARTS; part++)
        filter_free((*synopsis)->filters[part]);
    free(*synopsis);
    *synopsis = NULL;
}

size_t synopsis_bytes(const struct synopsis *synopsis)
{
    return sizeof(*synopsis) + filter_bytes(synopsis->filters[SYNOPSIS_PROPS]) +
           filter_bytes(synopsis->filters[SYNOPSIS_NAMES]);
}

static uint32_t order_within(uint64_t bytes)
{
    uint32_t order = FILTER_ORDER_MOST;

    while (order > FILTER_ORDER_LEAST && (UINT64_C(1) << order) / 8 > bytes)
        order--;
    return order;
}

static uint32_t order_allowed(const struct overlay *overlay, enum synopsis_part part)
{
    uint64_t share = SYNOPSES_MAX_BYTES / overlay->count - sizeof(struct synopsis);
    uint32_t of_props = order_within(share * 7 / 8);

    return part == SYNOPSIS_PROPS ? of_props : order_within(share - (UINT64_C(1) << of_props) / 8);
}

static uint32_t order_needed(const struct overlay *overlay, enum synopsis_part part, double keys)
{
    size_t columns = overlay_columns(overlay);
    size_t rows = (overlay->count + columns - 1) / columns;

    return (uint32_t)min_u64(filter_order_for(keys, COLUMN_FALSE_SHARE / (double)rows),
                             order_allowed(overlay, part));
}

struct synopsis *synopsis_draft(const struct overlay *overlay, const struct synopsis *old)
{
    struct synopsis *draft = NEW(struct synopsis);

    for (enum synopsis_part part = 0; part < SYNOPSIS_PARTS; part++) {
        uint32_t roomy = old ? filter_order(old->filters[part]) + DRAFT_MORE_ORDERS : FILTER_ORDER_MOST;
        draft->filters[part] = filter_new((uint32_t)min_u64(roomy, order_allowed(overlay, part)));
    }
    return draft;
}

void synopsis_settle(struct synopsis *draft, const struct overlay *overlay, const struct synopsis *old)
{
    for (enum synopsis_part part = 0; part < SYNOPSIS_PARTS; part++) {
        struct filter *filter = draft->filters[part];
        uint32_t order = order_needed(overlay, part, filter_count(filter) * GROWTH_ROOM);
        uint32_t before = old ? filter_order(old->filters[part]) : 0;

        if (before > order && before < order + SLACK_ORDERS && before <= order_allowed(overlay, part))
            order = before;
        if (order < filter_order(filter)) {
            draft->filters[part] = filter_fold(filter, order);
            filter_free(filter);
        }
    }
}

bool synopsis_needs_resizing(const struct synopsis *synopsis, const struct overlay *overlay)
{
    for (enum synopsis_part part = 0; part < SYNOPSIS_PARTS; part++) {
        const struct filter *filter = synopsis->filters[part];

        if (filter_order(filter) > order_allowed(overlay, part) ||
            filter_order(filter) < order_needed(overlay, part, filter_count(filter)))
            return true;
    }
    return false;
}

void synopsis_put(struct buffer *out, const struct synopsis *synopsis)
{
    ranges_put(out, &synopsis->ranges);
    for (size_t part = 0; part < SYNOPSIS_PARTS; part++)
        filter_put(out, synopsis->filters[part]);
}

struct synopsis *synopsis_get(struct bytes whole)
{
    AUTO_SYNOPSIS *synopsis = NEW(struct synopsis);
    struct reader in = {whole};

    ranges_get(&in, &synopsis->ranges);
    for (size_t part = 0; part < SYNOPSIS_PARTS; part++)
        synopsis->filters[part] = filter_get(&in);
    return reader_finish(&in) < 0 ? NULL : TAKE(synopsis);
}

void synopsis_add_key(struct synopsis *synopsis, enum synopsis_part part, uint64_t key, struct buffer *change)
{
    if (!filter_add(synopsis->filters[part], key) || !change)
        return;
    put_uint(change, EDIT_ADD + part);
    put_fixed64(change, key);
}

void synopsis_widen(struct synopsis *synopsis, uint32_t key, struct bytes value, struct buffer *change)
{
    if (!ranges_widen(&synopsis->ranges, key, value) || !change)
        return;
    put_uint(change, EDIT_WIDEN);
    put_fixed32(change, key);
    put_bytes(change, bytes_slice(value, 0, min_u64(value.size, RANGE_BOUND_BYTES)));
}

bool synopsis_put_change(struct buffer *change, const struct synopsis *from, const struct synopsis *to)
{
    size_t start = change->size;

    for (size_t part = 0; part < SYNOPSIS_PARTS; part++) {
        put_uint(change, EDIT_FLIP + part);
        if (filter_order(from->filters[part]) != filter_order(to->filters[part]) ||
            !filter_put_flips(change, from->filters[part], to->filters[part], synopsis_bytes(to) / 2)) {
            change->size = start;
            return false;
        }
    }
    if (from->ranges.count != to->ranges.count ||
        memcmp(from->ranges.items, to->ranges.items, to->ranges.count * sizeof(struct range)) != 0) {
        put_uint(change, EDIT_RANGES);
        ranges_put(change, &to->ranges);
    }
    return true;
}

int synopsis_apply(struct synopsis *synopsis, struct bytes changes)
{
    struct reader in = {changes};

    while (reader_more(&in)) {
        uint64_t edit = get_uint_upto(&in, EDIT_RANGES);

        if (edit < EDIT_FLIP) {
            filter_add(synopsis->filters[edit - EDIT_ADD], get_fixed64(&in));
        } else if (edit < EDIT_WIDEN) {
            filter_take_flips(&in, synopsis->filters[edit - EDIT_FLIP]);
        } else if (edit == EDIT_WIDEN) {
            uint32_t key = get_fixed32(&in);
            ranges_widen(&synopsis->ranges, key, get_bytes(&in));
        } else {
            ranges_get(&in, &synopsis->ranges);
        }
    }
    return reader_finish(&in);
}
