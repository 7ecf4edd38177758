#include "edgefs/fog/asks/intake.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>

#include "edgefs/base/clock.h"
#include "edgefs/fog/asks/allowance.h"
#include "edgefs/fog/asks/manifest.h"
#include "edgefs/fog/failover/stations.h"
#include "edgefs/net/trail.h"

/* How far around a write the batch is searched for what else befalls its file. */
#define NEARBY_RECORDS 16

/* Each step wakes every edge, so data that comes fast is passed on in large ones. */
#define STEP_ENOUGH_BYTES (256 * KIB)
#define STEP_ENOUGH_MS 5

struct batch_intake {
    struct commit commit;
    struct parcel *parcels;
    struct buffer *paths; /* of their labels */
    size_t parcel_count;
    struct upload *upload;
    uint8_t *data; /* kept whole, to send elsewhere what an edge fails to take */
    uint64_t data_size, received;
    uint64_t passed_bytes, passed_ms; /* what the edges may have, and since when */
    int refusal;                      /* by the owner, of the plan; then the data is only read and dropped */
    uint64_t allowed_bytes;
};

/* A file that is written under a passing name, as by rsync or an editor, is labelled with its lasting one. */
static struct bytes lasting_trail(const struct commit *commit, const struct submission *write)
{
    const struct submission *end = commit->all + commit->count;

    for (const struct submission *each = write; each < end && each - write < NEARBY_RECORDS; each++)
        if (each->record.kind == RECORD_RENAME && id_equal(each->record.node.id, write->record.node.id))
            return each->record.trail;
    return write->record.trail;
}

static uint64_t cut_before(const struct commit *commit, const struct submission *write)
{
    for (const struct submission *each = write; each > commit->all && write - each < NEARBY_RECORDS;) {
        const struct record *record = &(--each)->record;

        if (record_changes_content(record) && id_equal(record->node.id, write->record.node.id))
            return record->kind == RECORD_TRUNCATE && !(record->flags & RECORD_EARLY) ? record->offset + 1
                                                                                      : 0;
    }
    return 0;
}

/* The label borrows from `storage`. */
static void fill_label(const struct commit *commit, const struct submission *write, struct buffer *storage)
{
    const struct record *record = &write->record;
    struct label *label = &write->parcel->label;
    struct bytes trail = lasting_trail(commit, write);
    struct trail_end end;
    struct step step;

    trail_split(trail, &end);
    trail_add_path(storage, trail);
    size_t path_size = storage->size;

    for (struct reader in = {end.above}; trail_next(&in, &step);) {
        put_uint(storage, step.mode & ALLPERMS);
        put_uint(storage, step.uid);
        put_uint(storage, step.gid);
    }
    label->block = record->node.id;
    label->path = bytes_slice(buffer_bytes(storage), 0, path_size <= LABEL_PATH_MAX_BYTES ? path_size : 0);
    label->hints = (struct label_hints){.joined = record->seq - record->first_seq,
                                        .stint = record->node.stint,
                                        .cut = cut_before(commit, write),
                                        .dirs = bytes_after(buffer_bytes(storage), path_size)};
    label->run = record->run;
    label->seq = record->seq;
    label->flags = record->flags;
    label->appended = record->kind == RECORD_APPEND;
    label->offset = record->offset;
    label->mtime_ns = record->time_ns;
    label->mode = end.last.mode;
    label->uid = end.last.uid;
    label->gid = end.last.gid;
    label->props = record->value.size <= LABEL_PROPS_MAX_BYTES ? record->value : NO_BYTES;
}

static int plan_parcels(struct batch_intake *intake)
{
    struct commit *commit = &intake->commit;
    struct station *station = commit->exchange->station;
    const uint8_t *data = intake->data;

    intake->parcels = memory_zeroed(commit->count, sizeof(*intake->parcels));
    intake->paths = memory_zeroed(commit->count, sizeof(*intake->paths));
    TRY(manifest_plan(commit, intake->parcels, &intake->parcel_count));
    for (struct submission *each = commit->all; each < commit->all + commit->count; each++) {
        const struct record *record = &each->record;

        if (each->parcel) {
            each->parcel->id = (struct id){station->run, ++station->next_serial};
            each->parcel->checksum = record->checksum;
            each->parcel->data = bytes_at(data, record->length);
            fill_label(commit, each, &intake->paths[each->parcel - intake->parcels]);
        }
        data += record_has_data(record) ? record->length : 0;
    }
    return 0;
}

static int begin(struct batch_intake *intake)
{
    struct exchange *exchange = intake->commit.exchange;

    TRY(manifest_read(&intake->commit, &intake->data_size));
    uint64_t bytes =
        intake->data_size + intake->commit.count * (sizeof(struct submission) + sizeof(struct parcel));

    TRY(allowance_take(exchange->station->allowance, bytes, &exchange->error));
    intake->allowed_bytes = bytes;
    if (intake->data_size == 0)
        return 0;
    intake->data = memory_resize(NULL, intake->data_size);
    intake->refusal = plan_parcels(intake);
    if (intake->refusal == 0 && intake->parcel_count > 0)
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
    if (!intake->upload || intake->received == intake->data_size) /* its end comes next */
        return 0;
    if (intake->received >= intake->passed_bytes + STEP_ENOUGH_BYTES ||
        clock_ms() >= intake->passed_ms + STEP_ENOUGH_MS) {
        upload_advance(intake->upload, intake->passed_bytes = intake->received);
        intake->passed_ms = clock_ms();
    }
    return 0;
}

/* Any catalog can have them collected. If this fog owns none, they are left to their owner's audit. */
static int discard_pieces(struct commit *commit)
{
    struct station *front = commit->exchange->station;
    AUTO_STATION *home = stations_hold(front->stations, front->realm);

    return home && home->owns ? catalog_write(home->catalog, commit_abandon, commit, &commit->exchange->error)
                              : 0;
}

static int end(struct batch_intake *intake, bool whole)
{
    struct commit *commit = &intake->commit;
    struct exchange *exchange = commit->exchange;

    if (!whole || intake->received < intake->data_size) {
        if (intake->upload) {
            upload_abandon(intake->upload);
            TRY(discard_pieces(commit));
        }
        return error_set(&exchange->error, -EBADMSG, "the batch has less data than its records say");
    }
    TRY(intake->refusal);
    if (intake->upload)
        upload_finish(intake->upload, &commit->why);
    return manifest_apply(commit);
}

int intake_end(struct batch_intake *intake, bool whole)
{
    int result = end(intake, whole);

    intake_free(intake);
    return result;
}
