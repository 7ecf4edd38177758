#include "edgefs/fog/coding/gather.h"

#include <errno.h>
#include <string.h>

#include "edgefs/base/log.h"

/* Each outweighs all those after it. */
#define COST_SLOW (UINT32_C(1) << 30)
#define COST_DOWN (UINT32_C(1) << 29)
#define COST_SUSPECT (UINT32_C(1) << 28)

/* A coded piece that is being read. The masks have a bit for each shard. */
struct sheaf {
    struct wanted *piece;
    struct erasure code;
    uint32_t got, failed, slow;
    uint32_t owned; /* these lie outside of the piece's data */
    bool done;
};

/* What one round asks for. */
struct round {
    struct wanted *asked;
    struct origin {
        struct wanted *piece;
        struct sheaf *sheaf; /* NULL if it is replicated */
        uint32_t index;
    } * origins;
    size_t count;
};

void gather_free(struct wanted *pieces, size_t count)
{
    for (size_t i = 0; i < count; i++)
        free(pieces[i].stripe);
    free(pieces);
}

uint32_t gather_choose(const uint32_t *costs, uint32_t count, uint32_t need)
{
    uint32_t chosen = 0;

    for (; need > 0; need--) {
        uint32_t best = count;

        for (uint32_t i = 0; i < count; i++)
            if (!(chosen >> i & 1) && costs[i] < (best < count ? costs[best] : GATHER_RULED_OUT))
                best = i;
        if (best == count)
            return 0;
        chosen |= UINT32_C(1) << best;
    }
    return chosen;
}

uint32_t gather_cost(const struct contact *contact, bool is_parity, bool was_slow)
{
    return (was_slow ? COST_SLOW : 0) + (contact->up ? 0 : COST_DOWN) +
           (contact->suspect ? COST_SUSPECT : 0) + contact->call_count +
           (is_parity ? GATHER_OVERLOAD_CALLS - 1 : 0);
}

static uint32_t cost_of(const struct relay *relay, const struct sheaf *sheaf, uint32_t index)
{
    const struct edge_set *holders = &sheaf->piece->stripe->dispersal.holders[index];
    uint32_t cost = GATHER_RULED_OUT;

    for (uint32_t i = 0; !((sheaf->got | sheaf->failed) >> index & 1) && i < holders->count; i++) {
        struct contact contact = {0}; /* an edge that is unknown counts as down */

        roster_contact(relay->roster, holders->edges[i], &contact);
        cost = (uint32_t)min_u64(
            cost, gather_cost(&contact, index >= sheaf->code.data_shards, sheaf->slow >> index & 1));
    }
    return cost;
}

/* A data shard goes straight to its place, unless it is padded. */
static uint8_t *room_for(struct sheaf *sheaf, uint32_t index)
{
    struct erasure *code = &sheaf->code;

    if (code->shards[index])
        return code->shards[index];
    if (index < code->data_shards && (index + 1) * code->size <= sheaf->piece->size) {
        code->shards[index] = sheaf->piece->data + index * code->size;
    } else {
        code->shards[index] = memory_resize(NULL, code->size);
        sheaf->owned |= UINT32_C(1) << index;
    }
    return code->shards[index];
}

static void add_to(struct round *round, const struct wanted *asked, struct origin origin)
{
    size_t count = round->count;

    *PUSH(round->asked, count) = *asked;
    *PUSH(round->origins, round->count) = origin;
}

static void finish(struct sheaf *sheaf, int status)
{
    for (uint32_t i = 0; i < sheaf->code.count; i++)
        if (sheaf->owned >> i & 1)
            free(sheaf->code.shards[i]);
    sheaf->piece->status = status;
    sheaf->done = true;
}

/* G3. */
static int assemble(struct sheaf *sheaf)
{
    const struct erasure *code = &sheaf->code;
    const struct wanted *piece = sheaf->piece;

    for (uint32_t i = 0; i < code->data_shards; i++)
        room_for(sheaf, i);
    erasure_solve(code, sheaf->got, erasure_first(code->data_shards) & ~sheaf->got);
    for (size_t i = 0, at = 0; at < piece->size; i++, at += code->size)
        if (sheaf->owned >> i & 1)
            memcpy(piece->data + at, code->shards[i], (size_t)piece->size - at);
    if (checksum_equal(checksum_of(bytes_at(piece->data, (size_t)piece->size)), piece->checksum))
        return 0;
    log_error("the shards of piece %s are good, but what they make is not", ID_TEXT(piece->id));
    return -EIO;
}

/* Adds what it still needs to the round, or finishes it. */
static void advance(const struct relay *relay, struct sheaf *sheaf, struct round *round)
{
    const struct stripe *stripe = sheaf->piece->stripe;
    uint32_t need = sheaf->code.data_shards - (uint32_t)__builtin_popcount(sheaf->got);
    uint32_t costs[ERASURE_MAX_SHARDS] = {0};
    uint32_t fresh_count = 0;
    uint32_t left_count = 0;

    for (uint32_t i = 0; i < sheaf->code.count; i++) {
        costs[i] = cost_of(relay, sheaf, i);
        fresh_count += costs[i] < COST_DOWN;
        left_count += costs[i] < GATHER_RULED_OUT;
    }
    uint32_t chosen = gather_choose(costs, sheaf->code.count, need);

    if (chosen == 0)
        finish(sheaf, need == 0 ? assemble(sheaf) : -EIO);
    for (uint32_t i = 0; chosen >> i; i++)
        if (chosen >> i & 1)
            add_to(round,
                   &(struct wanted){.id = stripe_shard_id(sheaf->piece->id, i),
                                    .checksum = stripe->checksums[i],
                                    .size = sheaf->code.size,
                                    .holders = stripe->dispersal.holders[i],
                                    .data = room_for(sheaf, i),
                                    .dispensable = costs[i] < COST_SLOW &&
                                                   (costs[i] < COST_DOWN ? fresh_count : left_count) > need},
                   (struct origin){sheaf->piece, sheaf, i});
}

static void take(const struct wanted *asked, const struct origin *origin)
{
    struct sheaf *sheaf = origin->sheaf;
    uint32_t bit = UINT32_C(1) << origin->index;

    for (uint32_t i = 0; i < asked->bad.count; i++)
        edge_set_add(&origin->piece->bad, asked->bad.edges[i]);
    if (!sheaf)
        origin->piece->status = asked->status;
    else if (asked->status == 0)
        sheaf->got |= bit;
    else if (asked->dispensable && asked->bad.count < asked->holders.count && !(sheaf->slow & bit))
        sheaf->slow |= bit; /* G2 */
    else
        sheaf->failed |= bit;
}

/* The round has the replicated pieces already. */
static void run(const struct relay *relay, struct sheaf *sheaves, size_t count, struct round *round,
                const struct whereabouts *reader, struct error *last_failure)
{
    for (;; round->count = 0) {
        struct error error;

        for (size_t i = 0; i < count; i++)
            if (!sheaves[i].done)
                advance(relay, &sheaves[i], round);
        if (round->count == 0)
            return;
        if (relay_fetch(relay, round->asked, round->count, reader, &error) < 0)
            *last_failure = error;
        for (size_t i = 0; i < round->count; i++)
            take(&round->asked[i], &round->origins[i]);
    }
}

int gather_pieces(const struct relay *relay, struct wanted *pieces, size_t count,
                  const struct whereabouts *reader, struct error *error)
{
    AUTO_FREE struct sheaf *sheaves = NULL;
    size_t sheaf_count = 0;
    struct round round = {0};

    for (struct wanted *piece = pieces; piece < pieces + count; piece++) {
        const struct dispersal *dispersal = piece->stripe ? &piece->stripe->dispersal : NULL;

        piece->bad = (struct edge_set){0};
        if (dispersal)
            *PUSH(sheaves, sheaf_count) =
                (struct sheaf){piece,
                               {dispersal->data_shards, dispersal->count,
                                (size_t)stripe_shard_bytes(piece->size, dispersal->data_shards)}};
    }
    if (sheaf_count == 0)
        return relay_fetch(relay, pieces, count, reader, error);
    for (struct wanted *piece = pieces; piece < pieces + count; piece++)
        if (!piece->stripe)
            add_to(&round, piece, (struct origin){piece});
    error_set(error, -EIO, "those that are on record do not make it");
    run(relay, sheaves, sheaf_count, &round, reader, error);
    free(round.asked);
    free(round.origins);
    for (const struct wanted *piece = pieces; piece < pieces + count; piece++)
        if (piece->status < 0)
            return piece->stripe ? error_set(error, piece->status, "too few shards of piece %s are good: %s",
                                             ID_TEXT(piece->id), error->text)
                                 : piece->status;
    return 0;
}
