/* ASK_APPLY has the records in its body, and in its name why any piece failed and where each one went. */
#include "edgefs/fog/asks/manifest.h"

#include <errno.h>

#include "edgefs/fog/asks/claims.h"
#include "edgefs/fog/catalog/fence.h"
#include "edgefs/fog/cluster/route.h"
#include "edgefs/fog/cluster/steward.h"
#include "edgefs/fog/failover/replay.h"
#include "edgefs/net/trail.h"

int manifest_read(struct commit *commit, uint64_t *data_bytes)
{
    struct reader in = {commit->exchange->ask.body};
    bool from_client = commit->exchange->ask.kind == ASK_COMMIT && commit->exchange->caller;
    struct record record;

    *data_bytes = 0;
    while (reader_more(&in) && commit->count < BATCH_MAX_RECORDS && record_get(&in, &record)) {
        bool may_go_ahead = record.kind == RECORD_UNLINK || record.kind == RECORD_TRUNCATE;

        *PUSH(commit->all, commit->count) = (struct submission){.record = record};
        *data_bytes += record_has_data(&record) ? record.length : 0;
        if (*data_bytes > BATCH_MAX_BYTES || (record.flags & RECORD_REPLAYED && from_client) ||
            (record.flags & RECORD_EARLY && !may_go_ahead))
            in.failed = true;
    }
    return reader_finish(&in) < 0
               ? error_set(&commit->exchange->error, -EBADMSG, "the batch is malformed or too large")
               : 0;
}

int manifest_apply(struct commit *commit)
{
    struct exchange *exchange = commit->exchange;
    struct ask original = exchange->ask;
    AUTO_BUFFER outcomes = {0};

    put_bytes(&outcomes, bytes_of(commit->why.text));
    for (size_t i = 0; i < commit->count; i++) {
        const struct parcel *parcel = commit->all[i].parcel;
        if (!parcel)
            continue;
        put_uint(&outcomes, i);
        put_id(&outcomes, parcel->id);
        put_uint(&outcomes, parcel->label.epoch);
        put_uint(&outcomes, parcel->label.version);
        put_uint(&outcomes, (uint64_t)-parcel->status);
        edge_set_put(&outcomes, &parcel->placed);
        edge_set_put(&outcomes, &parcel->unsure);
    }
    exchange->ask.kind = ASK_APPLY;
    exchange->ask.name = buffer_bytes(&outcomes);
    int result = route_ask(exchange);

    exchange->ask = original;
    return result;
}

static int read_outcomes(struct commit *commit, struct parcel *parcels)
{
    struct reader in = {commit->exchange->ask.name};
    struct bytes why = get_bytes(&in);

    error_set(&commit->why, 0, "%.*s", (int)why.size, why.size ? (const char *)why.data : "");
    while (reader_more(&in) && commit->count > 0) {
        size_t index = (size_t)get_uint_upto(&in, commit->count - 1);
        const struct record *record = &commit->all[index].record;
        struct parcel *parcel = commit->all[index].parcel = &parcels[index];

        parcel->id = get_id(&in);
        parcel->label.epoch = get_uint(&in);
        parcel->label.version = get_uint(&in);
        parcel->status = -(int)get_uint_upto(&in, UINT8_MAX);
        parcel->checksum = record->checksum;
        parcel->data.size = (size_t)record->length;
        edge_set_get(&in, &parcel->placed);
        edge_set_get(&in, &parcel->unsure);
        in.failed |= !record_has_data(record) || (parcel->status == 0 && parcel->placed.count == 0);
    }
    return reader_finish(&in) < 0
               ? error_set(&commit->exchange->error, -EBADMSG, "the batch's pieces are malformed")
               : 0;
}

static void settle_claims(const struct commit *commit)
{
    const struct ask *ask = &commit->exchange->ask;
    struct claims *claims = commit->exchange->station->claims;
    struct trail_end end;

    for (const struct submission *each = commit->all; each < commit->all + commit->count; each++)
        if (each->record.flags & RECORD_EXCLUSIVE && each->settled && trail_split(each->record.trail, &end))
            claims_fulfil(claims, each->record.run, each->record.seq, each->dir, end.last.name);
    claims_renew(claims, ask->run, ask->offset);
}

static int apply(struct commit *commit)
{
    struct exchange *exchange = commit->exchange;
    uint64_t data_bytes;

    TRY(replay_check_term(exchange));
    TRY(manifest_read(commit, &data_bytes));
    AUTO_FREE struct parcel *parcels = memory_zeroed(data_bytes ? commit->count : 0, sizeof(*parcels));

    if (data_bytes)
        TRY(read_outcomes(commit, parcels));
    uint64_t root_tick = catalog_await_root(exchange->station->catalog, 0, 0);

    commit->ripe_tick = fence_ripe_tick(exchange->station->fence);
    TRY(catalog_write(exchange->station->catalog, commit_apply, commit, &exchange->error));
    settle_claims(commit);
    fence_note_settled(commit);
    if (catalog_await_root(exchange->station->catalog, 0, 0) != root_tick)
        steward_publish(exchange->station, exchange->ask.patience_ms / 2);
    return 0;
}

int manifest_answer_apply(struct exchange *exchange)
{
    struct commit commit = {.exchange = exchange};
    int result = apply(&commit);

    if (result < 0)
        exchange->items.size = 0;
    free(commit.all);
    return result;
}
