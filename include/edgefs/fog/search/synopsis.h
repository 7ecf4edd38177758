/*
 * What one fog may have: Bloom filters of its properties, names and ids, and the range of each key. No I/O,
 * and no lock.
 *
 * Invariants:
 *  Y1. Whatever has been added is a "maybe". Terms are tested one by one, since each may hold by a property
 *      of another stream above the match.
 *  Y2. A copy to which every change is applied, in order, equals the original.
 */
#pragma once

#include "edgefs/base/query.h"
#include "edgefs/fog/search/filter.h"
#include "edgefs/fog/search/ranges.h"
#include "edgefs/placement/overlay.h"

/* For the synopses of all fogs together, since each fog holds them all. */
#define SYNOPSES_MAX_BYTES (64 * MIB)

#define AUTO_SYNOPSIS AUTO(synopsis_free_at) struct synopsis

/* Properties have a filter to themselves, so that they come first where memory is short. */
enum synopsis_part {
    SYNOPSIS_PROPS,
    SYNOPSIS_NAMES, /* and ids */
    SYNOPSIS_PARTS,
};

struct synopsis {
    struct filter *filters[SYNOPSIS_PARTS];
    struct ranges ranges;
};

void synopsis_free_at(struct synopsis **synopsis);
size_t synopsis_bytes(const struct synopsis *synopsis);

/* These append what they changed to `change`, unless that is NULL. */
void synopsis_add_props(struct synopsis *synopsis, struct bytes props, struct buffer *change);
void synopsis_add_subject(struct synopsis *synopsis, const struct query_subject *subject,
                          struct buffer *change);
void synopsis_add_id(struct synopsis *synopsis, struct id block, struct buffer *change);

bool synopsis_may_match(const struct synopsis *synopsis, const struct query *query);
bool synopsis_may_have_id(const struct synopsis *synopsis, struct id block);

/* An empty one, with room to spare, to be filled and then settled. `old` is the one to replace, or NULL. */
struct synopsis *synopsis_draft(const struct overlay *overlay, const struct synopsis *old);

/* Shrinks a draft to what its contents need. It keeps the sizes of `old` if they will do. */
void synopsis_settle(struct synopsis *draft, const struct overlay *overlay, const struct synopsis *old);

/* Whether it is too full and could be larger, or takes more than its share of memory. */
bool synopsis_needs_resizing(const struct synopsis *synopsis, const struct overlay *overlay);

/* synopsis_get() gives NULL for what is malformed. */
void synopsis_put(struct buffer *out, const struct synopsis *synopsis);
struct synopsis *synopsis_get(struct bytes whole);

/* Appends the change from one to the other. False, with nothing appended, if the whole would be as good. */
bool synopsis_put_change(struct buffer *change, const struct synopsis *from, const struct synopsis *to);

/* Takes any number of changes, end to end. After -EBADMSG the synopsis is good only to be freed. */
MUST_CHECK int synopsis_apply(struct synopsis *synopsis, struct bytes changes);

/* The rest is for synopsis_terms.c. */
void synopsis_add_key(struct synopsis *synopsis, enum synopsis_part part, uint64_t key,
                      struct buffer *change);
void synopsis_widen(struct synopsis *synopsis, uint32_t key, struct bytes value, struct buffer *change);
