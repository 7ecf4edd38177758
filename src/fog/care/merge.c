#include "edgefs/fog/care/merge.h"

#include "edgefs/fog/catalog/fence.h"

#include "edgefs/net/record.h"

/* The wait doubles with each failure, up to about an hour. */
#define BACK_OFF_MAX_DOUBLINGS 10

static void note_zone(struct txn *txn, const struct object *block, uint64_t offset)
{
    DB_RUN(txn->db, "INSERT INTO untidy VALUES (?, ?, ?, ?, 0) ON CONFLICT DO UPDATE SET tick = ?3",
           block->key, offset / MERGE_ZONE_BYTES, ++txn->tick, txn->age_ms + MERGE_DELAY_MS);
}

void merge_note_write(struct txn *txn, struct object *block, uint64_t start, uint64_t length)
{
    bool leaves_zone = start / MERGE_ZONE_BYTES != (start + length) / MERGE_ZONE_BYTES;

    if (length >= MERGE_SMALL_BYTES || (++block->loose < MERGE_AFTER_WRITES && !leaves_zone))
        return;
    block->loose = 0;
    note_zone(txn, block, start);
}

/* What is left of a piece that is cut at `offset` lies within a piece's length of it. */
static void note_cut(struct txn *txn, const struct object *block, uint64_t offset)
{
    struct extent extent;

    if (!extents_next(txn, block->key, offset, &extent) || extent.start > offset)
        return;
    uint64_t size = (uint64_t)DB_INT(txn->db, "SELECT size FROM pieces WHERE key = ?", extent.piece);
    uint64_t first = extent.start - min_u64(extent.skip, extent.start);

    if (size <= MERGE_DEAD_MIN_BYTES)
        return;
    note_zone(txn, block, first);
    if (first / MERGE_ZONE_BYTES != (first + size - 1) / MERGE_ZONE_BYTES)
        note_zone(txn, block, first + size - 1);
}

void merge_note_clearing(struct txn *txn, const struct object *block, uint64_t start, uint64_t end)
{
    struct extent extent;

    end = min_u64(end, block->state.size);
    if (start >= end || (start == 0 && end == block->state.size))
        return;
    /* The first and the last extent that it touches, and a neighbour, whose piece may reach across a gap. */
    if (extents_next(txn, block->key, start, &extent) && extent.start < end)
        note_cut(txn, block, max_u64(start, extent.start));
    note_cut(txn, block, end - 1);
    if (start > 0)
        note_cut(txn, block, start - 1);
}

bool merge_next_zone(struct txn *txn, struct zone *zone)
{
    DB_QUERY(row, txn->db, "SELECT node, zone, tick, due, failures FROM untidy ORDER BY due LIMIT 1");

    if (!db_next(&row))
        return false;
    zone->block = db_take_int(&row);
    zone->number = db_take_uint(&row);
    zone->tick = db_take_uint(&row);
    zone->due_ms = db_take_uint(&row);
    zone->failures = db_take_uint32(&row);
    return true;
}

void merge_leave_zone(struct txn *txn, const struct zone *zone, bool tidy)
{
    uint64_t doublings = min_u64(zone->failures, BACK_OFF_MAX_DOUBLINGS);

    if (tidy)
        DB_RUN(txn->db, "DELETE FROM untidy WHERE node = ? AND zone = ? AND tick = ?", zone->block,
               zone->number, zone->tick);
    DB_RUN(txn->db, "UPDATE untidy SET due = ?, failures = ? WHERE node = ? AND zone = ?",
           txn->age_ms + ((uint64_t)MERGE_DELAY_MS << doublings), doublings, zone->block, zone->number);
    txn->tick++; /* so that the clock is saved with it */
}

void merge_free(struct merge *merge)
{
    object_free(&merge->block);
    free(merge->shreds);
}

/* Bytes never move within a block, so all that it uses of a piece lies where the piece was written. */
static uint64_t count_live(struct txn *txn, const struct merge *merge, size_t at)
{
    const struct shred *shred = &merge->shreds[at];
    int64_t first = (int64_t)shred->extent.start - (int64_t)shred->extent.skip;
    size_t twin;

    if (shred->extent.length == shred->piece_bytes)
        return shred->piece_bytes;
    if (merge_plan_find_twin(merge->shreds, 0, at, &twin))
        return merge->shreds[twin].live_bytes;
    return (uint64_t)DB_INT(
        txn->db, "SELECT sum(length) FROM extents WHERE node = ? AND start >= ? AND start < ? AND piece = ?",
        merge->block.key, first, first + (int64_t)shred->piece_bytes, shred->extent.piece);
}

bool merge_survey(struct txn *txn, const struct zone *zone, uint64_t *offset, struct merge *merge)
{
    if (!object_load(txn, zone->block, &merge->block) || merge->block.state.nlink == 0)
        return false;
    merge->policy = object_policy(txn, merge->block.stream, merge->default_min_replicas);
    DB_EACH (row, txn->db,
             "SELECT start, length, piece, skip, id, size FROM extents CROSS JOIN pieces ON key = piece"
             " WHERE node = ? AND start >= ? AND start < ? ORDER BY start LIMIT ?",
             zone->block, max_u64(*offset, zone->number * MERGE_ZONE_BYTES),
             (zone->number + 1) * MERGE_ZONE_BYTES, MERGE_MAX_SHREDS) {
        struct shred *shred = PUSH(merge->shreds, merge->shred_count);

        shred->extent.start = db_take_uint(&row);
        shred->extent.length = db_take_uint(&row);
        shred->extent.piece = db_take_int(&row);
        shred->extent.skip = db_take_uint(&row);
        shred->piece = db_take_id(&row);
        shred->piece_bytes = db_take_uint(&row);
        shred->live_bytes = count_live(txn, merge, merge->shred_count - 1);
    }
    if (merge->shred_count == 0)
        return false;
    merge_plan_make(merge->shreds, merge->shred_count, &merge->plan);
    const struct extent *last = &merge->shreds[merge->plan.settled - 1].extent;

    *offset = last->start + last->length;
    return true;
}

/* M1. A piece's key may be used again, so its id decides. */
static bool is_intact(struct txn *txn, const struct merge *merge, const struct merge_run *run)
{
    for (size_t i = run->first; i < run->first + run->count; i++) {
        const struct shred *shred = &merge->shreds[i];

        if (!DB_INT(txn->db,
                    "SELECT 1 FROM extents CROSS JOIN pieces ON key = piece"
                    " WHERE node = ? AND start = ? AND length = ? AND skip = ? AND id = ?",
                    merge->block.key, shred->extent.start, shred->extent.length, shred->extent.skip,
                    shred->piece))
            return false;
    }
    return true;
}

struct label merge_label(const struct txn *txn, const struct object *block, struct bytes path)
{
    const struct node_state *state = &block->state;

    return (struct label){
        .catalog = txn->id,
        .epoch = txn->epoch,
        .block = state->id,
        .path = path,
        .version = txn->tick,
        .flags = state->stored < state->size ? RECORD_SPARSE : 0,
        .mtime_ns = state->mtime_ns,
        .mode = state->mode,
        .uid = state->uid,
        .gid = state->gid,
        .props = buffer_bytes(&state->props),
        .hints.stint = state->stint,
    };
}

void merge_label_piece(struct label *label, struct id piece, uint64_t offset)
{
    label->run = piece.run;
    label->seq = piece.serial;
    label->offset = offset;
}

void merge_swap(struct txn *txn, void *context)
{
    struct merge *merge = context;
    AUTO_OBJECT block = {0};
    bool exists = object_load(txn, merge->block.key, &block);
    struct policy now = object_policy(txn, block.stream, merge->default_min_replicas);
    bool is_wanted = exists && !txn->alone && policy_same_target(&now, &merge->policy);

    for (size_t i = 0; i < merge->plan.count; i++) {
        const struct merge_run *run = &merge->plan.runs[i];
        const struct parcel *parcel = &merge->parcels[i];
        uint64_t start = merge->shreds[run->first].extent.start;

        extents_discard(txn, parcel->id, &parcel->unsure);
        if (parcel->status < 0 || !is_wanted || !fence_admits(txn, &parcel->label) ||
            !is_intact(txn, merge, run)) {
            extents_discard(txn, parcel->id, &parcel->placed);
            continue;
        }
        extents_clear(txn, &block, start, start + run->bytes);
        extents_add(txn, &block, start,
                    &(struct piece){parcel->id, parcel->checksum, run->bytes, parcel->placed});
        merge->swapped++;
    }
    if (merge->swapped > 0)
        object_save(txn, &block);
}
