#include "edgefs/fog/intake.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>

#include "edgefs/fog/allowance.h"
#include "edgefs/fog/claims.h"
#include "edgefs/fog/commit.h"
#include "edgefs/fog/enact.h"

struct batch_intake {
    struct commit commit;
    struct parcel *parcels;
    struct buffer *paths; /* of their labels */
    size_t parcel_count;
    struct upload *upload;
    uint8_t *data; /* kept whole, to send elsewhere what an edge fails to take */
    size_t data_size, received;
    uint64_t allowed_bytes;
};

/* What is known of where a record's data should go. Records come in runs, so the last answer is kept. */
struct destination {
    struct id node;
    struct edge_set home;
    int64_t stream;
    struct policy policy;
    bool moves; /* the batch renames something, so the catalog may not know where a file is */
};

static int read_records(struct batch_intake *intake)
{
    struct commit *commit = &intake->commit;
    struct reader in = {commit->exchange->ask.body};
    struct record record;

    while (reader_more(&in) && commit->count < BATCH_MAX_RECORDS && record_get(&in, &record)) {
        bool may_go_ahead = record.kind == RECORD_UNLINK || record.kind == RECORD_TRUNCATE;

        *PUSH(commit->all, commit->count) = (struct submission){.record = record};
        intake->data_size += record_has_data(&record) ? record.length : 0;
        if (intake->data_size > BATCH_MAX_BYTES || (record.flags & RECORD_EARLY && !may_go_ahead))
            in.failed = true;
    }
    return reader_finish(&in) < 0
               ? error_set(&commit->exchange->error, -EBADMSG, "the batch is malformed or too large")
               : 0;
}

/* The deepest directory of a trail that the catalog has, or will merge it with. */
static int64_t stream_of_trail(struct txn *txn, struct bytes trail)
{
    AUTO_OBJECT dir = {0};
    struct trail_end end;
    struct step step;
    int64_t stream = ROOT_KEY;
    bool is_parent = true;

    trail_split(trail, &end);
    if (object_find(txn, end.dir, &dir))
        return dir.key;
    for (struct reader in = {end.above}; trail_next(&in, &step);) {
        is_parent = object_find(txn, step.id, &dir) ||
                    (is_parent && object_find_entry(txn, stream, step.name, &dir) && S_ISDIR(dir.state.mode));
        stream = is_parent ? dir.key : stream;
    }
    return stream;
}

static void find_destination(struct txn *txn, const struct station *station, const struct record *record,
                             struct destination *destination)
{
    AUTO_OBJECT block = {0};
    struct resolution resolution;

    if (id_equal(destination->node, record->node.id) && !destination->moves)
        return;
    destination->node = record->node.id;
    destination->home = enact_resolve(txn, &record->node, &resolution, &block) ? extents_home(txn, block.key)
                                                                               : (struct edge_set){0};

    int64_t stream = block.stream && !destination->moves ? block.stream : stream_of_trail(txn, record->trail);
    if (stream != destination->stream)
        destination->policy = object_policy(txn, stream, station->min_replicas);
    destination->stream = stream;
}

static struct label label_of(const struct txn *txn, const struct record *record, struct buffer *path)
{
    struct trail_end end;

    trail_split(record->trail, &end);
    trail_add_path(path, record->trail);
    return (struct label){
        .catalog = txn->id,
        .epoch = txn->epoch,
        .block = record->node.id,
        .path = path->size <= LABEL_PATH_MAX_BYTES ? buffer_bytes(path) : NO_BYTES,
        .version = txn->tick,
        .run = record->run,
        .seq = record->seq,
        .flags = record->flags,
        .appended = record->kind == RECORD_APPEND,
        .offset = record->offset,
        .mtime_ns = record->time_ns,
        .mode = end.last.mode,
        .uid = end.last.uid,
        .gid = end.last.gid,
        .props = record->value.size <= LABEL_PROPS_MAX_BYTES ? record->value : NO_BYTES,
    };
}

static int plan_parcels(struct batch_intake *intake)
{
    struct commit *commit = &intake->commit;
    struct station *station = commit->exchange->station;
    struct destination destination = {0};
    size_t at = 0;
    WITH_SNAPSHOT(txn, station->catalog);

    intake->parcels = memory_zeroed(commit->count, sizeof(*intake->parcels));
    intake->paths = memory_zeroed(commit->count, sizeof(*intake->paths));
    for (struct submission *each = commit->all; each < commit->all + commit->count; each++) {
        const struct record *record = &each->record;

        destination.moves |= record->kind == RECORD_RENAME;
        if (!record_has_data(record))
            continue;
        at += record->length;
        if (record->first_seq <= commit_mark_of(&txn, record))
            continue;
        find_destination(&txn, station, record, &destination);
        each->parcel = &intake->parcels[intake->parcel_count];
        *each->parcel = (struct parcel){
            .id = {station->run, ++station->next_serial},
            .checksum = record->checksum,
            .data = bytes_at(intake->data + at - record->length, record->length),
            .label = label_of(&txn, record, &intake->paths[intake->parcel_count++]),
            .policy = destination.policy,
            .home = destination.home,
        };
    }
    return txn_status(&txn, &commit->exchange->error);
}

static int begin(struct batch_intake *intake)
{
    struct exchange *exchange = intake->commit.exchange;

    TRY(read_records(intake));
    uint64_t bytes =
        intake->data_size + intake->commit.count * (sizeof(struct submission) + sizeof(struct parcel));

    TRY(allowance_take(exchange->station->allowance, bytes, &exchange->error));
    intake->allowed_bytes = bytes;
    if (intake->data_size == 0)
        return 0;
    intake->data = memory_resize(NULL, intake->data_size);
    TRY(plan_parcels(intake));
    if (intake->parcel_count > 0)
        intake->upload = upload_start(&exchange->station->relay, intake->parcels, intake->parcel_count,
                                      intake->data, &exchange->asker);
    return 0;
}

static void intake_free(struct batch_intake *intake)
{
    allowance_return(intake->commit.exchange->station->allowance, intake->allowed_bytes);
    for (size_t i = 0; i < intake->parcel_count; i++)
        buffer_free(&intake->paths[i]);
    free(intake->paths);
    free(intake->parcels);
    free(intake->data);
    free(intake->commit.all);
    free(intake);
}

int intake_begin(struct exchange *exchange, struct batch_intake **begun)
{
    struct batch_intake *intake = NEW(struct batch_intake);

    intake->commit.exchange = exchange;
    int result = begin(intake);
    if (result < 0)
        intake_free(intake);
    else
        *begun = intake;
    return result;
}

int intake_feed(struct batch_intake *intake, struct bytes part)
{
    if (part.size > intake->data_size - intake->received)
        return error_set(&intake->commit.exchange->error, -EBADMSG,
                         "the batch has more data than its records say");
    if (part.size == 0)
        return 0;
    memcpy(intake->data + intake->received, part.data, part.size);
    intake->received += part.size;
    if (intake->upload)
        upload_advance(intake->upload, intake->received);
    return 0;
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

static int end(struct batch_intake *intake, bool whole)
{
    struct commit *commit = &intake->commit;
    struct exchange *exchange = commit->exchange;

    if (!whole || intake->received < intake->data_size) {
        if (intake->upload) {
            upload_abandon(intake->upload);
            TRY(catalog_write(exchange->station->catalog, commit_abandon, commit, &exchange->error));
        }
        return error_set(&exchange->error, -EBADMSG, "the batch has less data than its records say");
    }
    if (intake->upload)
        upload_finish(intake->upload, &commit->why);
    int result = catalog_write(exchange->station->catalog, commit_apply, commit, &exchange->error);

    if (result == 0)
        settle_claims(commit);
    else
        exchange->items.size = 0;
    return result;
}

int intake_end(struct batch_intake *intake, bool whole)
{
    int result = end(intake, whole);

    intake_free(intake);
    return result;
}
