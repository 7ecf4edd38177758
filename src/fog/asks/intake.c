#include "edgefs/fog/asks/intake.h"

#include <errno.h>
#include <string.h>

#include "edgefs/fog/asks/allowance.h"
#include "edgefs/fog/asks/manifest.h"
#include "edgefs/net/trail.h"

struct batch_intake {
    struct commit commit;
    struct parcel *parcels;
    struct buffer *paths; /* of their labels */
    size_t parcel_count;
    struct upload *upload;
    uint8_t *data; /* kept whole, to send elsewhere what an edge fails to take */
    uint64_t data_size, received;
    int refusal; /* by the owner, of the plan; then the data is only read and dropped */
    uint64_t allowed_bytes;
};

static void fill_label(struct label *label, const struct record *record, struct buffer *path)
{
    struct trail_end end;

    trail_split(record->trail, &end);
    trail_add_path(path, record->trail);
    label->block = record->node.id;
    label->path = path->size <= LABEL_PATH_MAX_BYTES ? buffer_bytes(path) : NO_BYTES;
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
            fill_label(&each->parcel->label, record, &intake->paths[each->parcel - intake->parcels]);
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
    if (intake->upload)
        upload_advance(intake->upload, intake->received);
    return 0;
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
