/* The owner's side of a replay. */
#include <errno.h>

#include "edgefs/fog/catalog/commit.h"
#include "edgefs/fog/catalog/effects.h"
#include "edgefs/fog/failover/replay.h"

int replay_check_term(struct exchange *exchange)
{
    uint64_t meant = exchange->ask.length;

    if (meant && meant - 1 != term_of_tick(catalog_await(exchange->station->catalog, 0, 0, 0).tick))
        return error_set(&exchange->error, -ESTALE, "the catalog has changed hands again");
    return 0;
}

int replay_answer_fork(struct exchange *exchange)
{
    WITH_SNAPSHOT(txn, exchange->station->catalog);
    struct milestone end = {0};

    for (struct reader in = {exchange->ask.body}; reader_more(&in);)
        if (chronicle_end_of(txn.db, get_uint(&in), &end))
            break;
    milestone_put(&exchange->text, &end);
    exchange->head.tick = txn.tick;
    return txn_status(&txn, &exchange->error);
}

int replay_answer_needs(struct exchange *exchange)
{
    struct record record;

    TRY(replay_check_term(exchange));
    if (!record_get(&(struct reader){exchange->ask.body}, &record))
        return error_set(&exchange->error, -EBADMSG, "the record is malformed");
    WITH_SNAPSHOT(txn, exchange->station->catalog);

    exchange->head.through =
        record.seq > commit_mark_of(&txn, &record) && !effects_is_redundant(&txn, &record);
    return txn_status(&txn, &exchange->error);
}

static void discard_leftovers(struct txn *txn, void *context)
{
    struct edge_set edges;

    for (struct reader in = {((const struct exchange *)context)->ask.body}; reader_more(&in);) {
        struct id piece = get_id(&in);

        edge_set_get(&in, &edges);
        if (!in.failed && !extents_find_piece(txn, piece))
            extents_discard(txn, piece, &edges);
    }
}

int replay_answer_leftovers(struct exchange *exchange)
{
    TRY(replay_check_term(exchange));
    return catalog_write(exchange->station->catalog, discard_leftovers, exchange, &exchange->error);
}
