#include "edgefs/fog/care/merger.h"

#include <errno.h>

#include "edgefs/base/log.h"
#include "edgefs/fog/care/merge.h"
#include "edgefs/fog/catalog/shards.h"
#include "edgefs/fog/coding/gather.h"
#include "edgefs/fog/coding/standing.h"

#define PAUSE_MS 500
#define RETRY_MS 2000

/* What one pass has joined, the next may join further. After this many, other zones get their turn. */
#define PASSES_MAX 4

/* Of the chances that are compared: the same edges in another order round differently. */
#define ROUNDING 1e-12

struct merger {
    struct station *station;
    struct zone zone;
    bool tidy;
    bool failing;
};

/* A merge, and its data. */
struct job {
    struct merge merge;
    struct wanted *pieces;
    size_t piece_count;
    size_t *piece_of;       /* for each shred of a run, an index into `pieces` */
    struct lodging lodging; /* of the block, with room for one more set */
    struct buffer path, old_data, new_data;
};

static void job_free(struct job **freed)
{
    struct job *job = *freed;

    merge_free(&job->merge);
    gather_free(job->pieces, job->piece_count);
    free(job->piece_of);
    lodging_free(&job->lodging);
    buffer_free(&job->path);
    buffer_free(&job->old_data);
    buffer_free(&job->new_data);
    free(job);
}

static void want_pieces(struct txn *txn, struct job *job, const struct merge_run *run)
{
    for (size_t i = run->first; i < run->first + run->count; i++) {
        struct piece piece = {0};
        size_t twin;

        if (merge_plan_find_twin(job->merge.shreds, run->first, i, &twin)) {
            job->piece_of[i] = job->piece_of[twin];
            continue;
        }
        extents_load_piece(txn, job->merge.shreds[i].extent.piece, &piece);
        job->piece_of[i] = job->piece_count;
        *PUSH(job->pieces, job->piece_count) =
            (struct wanted){.id = piece.id,
                            .checksum = piece.checksum,
                            .size = piece.size,
                            .holders = piece.holders,
                            .stripe = shards_load(txn, job->merge.shreds[i].extent.piece)};
    }
}

/* Returns 0 at the end of the zone. */
static int prepare(struct merger *merger, uint64_t *offset, struct job *job, struct error *error)
{
    struct station *station = merger->station;
    struct merge *merge = &job->merge;
    WITH_SNAPSHOT(txn, station->catalog);

    merge->default_min_replicas = station->min_replicas;
    if (!merge_survey(&txn, &merger->zone, offset, merge))
        return txn_status(&txn, error);
    job->piece_of = memory_zeroed(merge->shred_count, sizeof(*job->piece_of));
    job->lodging = shards_lodging(&txn, buffer_bytes(&merge->block.layout));
    job->lodging.sets = memory_grow(job->lodging.sets, job->lodging.set_count, sizeof(*job->lodging.sets));
    struct policy policy = merge->policy;

    standing_tighten(station->relay.roster, &txn, &merge->block, &policy);
    object_add_path(&txn, merge->block.key, &job->path);
    for (size_t i = 0; i < merge->plan.count; i++) {
        const struct merge_run *run = &merge->plan.runs[i];
        struct id id = {station->run, ++station->next_serial};

        want_pieces(&txn, job, run);
        merge->parcels[i] = (struct parcel){
            .id = id,
            .label = merge_label(&txn, &merge->block, buffer_bytes(&job->path)),
            .policy = policy,
            .home = extents_home(&txn, merge->block.key),
        };
        merge_label_piece(&merge->parcels[i].label, id, merge->shreds[run->first].extent.start);
    }
    TRY(txn_status(&txn, error));
    return 1;
}

static int read_old(const struct relay *relay, struct job *job, struct error *error)
{
    uint64_t bytes = 0;

    for (size_t i = 0; i < job->piece_count; i++)
        bytes += job->pieces[i].size;
    uint8_t *data = buffer_extend(&job->old_data, (size_t)bytes);

    for (size_t i = 0; i < job->piece_count; data += job->pieces[i++].size)
        job->pieces[i].data = data;
    return gather_pieces(relay, job->pieces, job->piece_count, NULL, error);
}

static void fill_parcels(struct job *job)
{
    struct merge *merge = &job->merge;
    size_t at = 0;

    for (const struct merge_run *run = merge->plan.runs; run < merge->plan.runs + merge->plan.count; run++) {
        for (size_t i = run->first; i < run->first + run->count; i++) {
            const struct extent *extent = &merge->shreds[i].extent;

            buffer_add(&job->new_data,
                       bytes_at(job->pieces[job->piece_of[i]].data + extent->skip, (size_t)extent->length));
        }
    }
    for (size_t i = 0; i < merge->plan.count; at += merge->parcels[i++].data.size) {
        merge->parcels[i].data = bytes_at(job->new_data.data + at, (size_t)merge->plan.runs[i].bytes);
        merge->parcels[i].checksum = checksum_of(merge->parcels[i].data);
    }
}

/* A writer takes the best that the live edges give. Tidying can wait instead. */
static bool keeps_target(struct roster *roster, struct job *job, const struct parcel *parcel)
{
    struct lodging after = job->lodging;

    after.sets[after.set_count++] = parcel->placed;
    return standing_satisfies(roster, &after, &job->merge.policy) ||
           standing_achieved(roster, &after) + ROUNDING >= standing_achieved(roster, &job->lodging);
}

static int rewrite(struct station *station, struct job *job, struct error *error)
{
    struct merge *merge = &job->merge;
    int result = 0;

    TRY(read_old(&station->relay, job, error));
    fill_parcels(job);
    struct upload *upload =
        upload_start(&station->relay, merge->parcels, merge->plan.count, job->new_data.data, NULL);

    upload_advance(upload, job->new_data.size);
    upload_finish(upload, error);
    for (struct parcel *parcel = merge->parcels; parcel < merge->parcels + merge->plan.count; parcel++) {
        if (parcel->status == 0 && !keeps_target(station->relay.roster, job, parcel))
            parcel->status =
                error_set(error, -EHOSTDOWN, "the live edges would keep it less well than it is kept");
        result = parcel->status < 0 ? parcel->status : result;
    }
    TRY(catalog_write(station->catalog, merge_swap, merge, error));
    return result;
}

/* One pass through the zone. It clears `tidy` if it finds anything to do. */
static int make_pass(struct merger *merger, struct error *error)
{
    for (uint64_t offset = 0; !merger->station->stopping;) {
        AUTO(job_free) struct job *job = NEW(struct job);
        int found = prepare(merger, &offset, job, error);

        if (found <= 0)
            return found;
        if (job->merge.plan.count == 0)
            continue;
        merger->tidy = false;
        TRY(rewrite(merger->station, job, error));
    }
    merger->tidy = false;
    return 0;
}

static void leave_zone(struct txn *txn, void *context)
{
    const struct merger *merger = context;

    merge_leave_zone(txn, &merger->zone, merger->tidy);
}

static int tidy_zone(struct merger *merger, struct error *error)
{
    int result = 0;

    merger->tidy = false;
    for (int passes = 0; passes < PASSES_MAX && result == 0 && !merger->tidy; passes++) {
        merger->tidy = true;
        result = make_pass(merger, error);
    }
    if (result < 0 && !merger->failing)
        log_warning("cannot merge pieces yet: %s", error->text);
    merger->failing = result < 0;
    merger->tidy &= result == 0;
    merger->zone.failures = result < 0 ? merger->zone.failures + 1 : 0;
    return catalog_write(merger->station->catalog, leave_zone, merger, error);
}

/* Returns whether a zone is due. */
static int look(struct merger *merger, uint64_t *tick, struct error *error)
{
    WITH_SNAPSHOT(txn, merger->station->catalog);

    *tick = txn.tick;
    if (!merge_next_zone(&txn, &merger->zone))
        merger->zone.due_ms = UINT64_MAX;
    TRY(txn_status(&txn, error));
    if (txn.alone && merger->zone.due_ms <= txn.age_ms)
        merger->zone.due_ms = txn.age_ms + RETRY_MS;
    return merger->zone.due_ms <= txn.age_ms;
}

/* Returns false when the fog stops. The catalog logs its own failures. */
static bool make_round(void *state)
{
    struct merger *merger = state;
    struct catalog *catalog = merger->station->catalog;
    struct error error;
    uint64_t tick;
    int due = look(merger, &tick, &error);

    if (due == 0)
        return catalog_pause(catalog, PAUSE_MS) && catalog_await_work(catalog, tick, merger->zone.due_ms);
    return catalog_pause(catalog, due < 0 || tidy_zone(merger, &error) < 0 ? RETRY_MS : 0);
}

struct chore *merger_start(struct station *station)
{
    struct merger *merger = NEW(struct merger);

    merger->station = station;
    return chore_start("merger", make_round, merger);
}
