/* Finds the ids of the pieces in the calls that this fog makes, or passes on, to its own edges. */
#include <string.h>

#include "edgefs/fog/search/holdings_parts.h"

/* Past this, all edges are listed anew instead. */
#define DOUBTS_MAX 131072

static void add_doubt(struct holdings *holdings, struct id edge, struct id piece)
{
    if (holdings->doubt_count == DOUBTS_MAX)
        holdings->overflowed = true;
    else
        *PUSH(holdings->doubts, holdings->doubt_count) = (struct doubt){edge, piece};
}

/* A tag never spans two parts of a body. */
static void note_put(struct holdings *holdings, const struct errand *errand)
{
    uint64_t skip = CARGO_HEAD_BYTES;
    struct tag tag;

    for (size_t i = 0; i < errand->call.part_count; i++) {
        struct reader in = {errand->call.parts[i]};

        while (skip < in.rest.size) {
            get_raw(&in, (size_t)skip);
            if (!tag_get(&in, &tag))
                return;
            add_doubt(holdings, errand->edge, tag.id);
            skip = tag.size;
        }
        skip -= in.rest.size;
    }
}

static void note_delete(struct holdings *holdings, const struct errand *errand)
{
    for (struct reader in = {bytes_after(errand->whole_body, CARGO_HEAD_BYTES)}; reader_more(&in);)
        add_doubt(holdings, errand->edge, get_id(&in));
}

/* What a call that failed may have put is never relied on, and a delete that failed is made again. */
void holdings_note(struct holdings *holdings, const struct errand *errand)
{
    bool puts = strcmp(errand->call.target, CARGO_PUT_ROUTE) == 0;

    if (!holdings->active || errand->contact.remote || errand_result(errand) < 0 ||
        !(puts || strcmp(errand->call.target, CARGO_DELETE_ROUTE) == 0))
        return;
    WITH_LOCK(&holdings->noting);

    (puts ? note_put : note_delete)(holdings, errand);
}
