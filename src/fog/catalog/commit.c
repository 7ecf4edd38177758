#include "edgefs/fog/catalog/commit.h"

#include <errno.h>

#include "edgefs/fog/care/collector.h"
#include "edgefs/fog/catalog/effects.h"
#include "edgefs/fog/catalog/fence.h"
#include "edgefs/fog/catalog/tell.h"
#include "edgefs/fog/guard/confine.h"
#include "edgefs/fog/recovery/reinstate.h"
#include "edgefs/fog/rest/stream_leases.h"

struct mark {
    uint64_t run, lane;
    uint64_t seq;
    uint64_t first_seq; /* of the first record that this batch applies; 0 if there is none */
};

struct block {
    uint64_t lane;
    int status; /* 0 if the rest of the lane is merely left for the next batch */
};

struct progress {
    struct txn *txn;
    struct commit *commit;
    struct mark *marks;
    size_t mark_count;
    struct block *blocks;
    size_t block_count;
    struct id last_node, last_dir;
    bool leased;    /* any stream is */
    bool recovered; /* any appends were */
    struct error lease_why, confine_why;
    uint64_t news_bytes; /* a guess */
};

uint64_t commit_mark_of(struct txn *txn, const struct record *record)
{
    return (uint64_t)DB_INT(txn->db, "SELECT max(seq) FROM lanes WHERE run = ? AND lane = ?", record->run,
                            record->lanes[0]);
}

static struct mark *mark_of(struct progress *progress, const struct record *record)
{
    for (size_t i = progress->mark_count; i-- > 0;)
        if (progress->marks[i].run == record->run && progress->marks[i].lane == record->lanes[0])
            return &progress->marks[i];
    struct mark *mark = PUSH(progress->marks, progress->mark_count);
    uint64_t seq = commit_mark_of(progress->txn, record);

    *mark = (struct mark){record->run, record->lanes[0], seq};
    return mark;
}

static const struct block *find_block(const struct progress *progress, uint64_t lane)
{
    for (size_t i = 0; i < progress->block_count; i++)
        if (progress->blocks[i].lane == lane)
            return &progress->blocks[i];
    return NULL;
}

static void block_lanes(struct progress *progress, const struct record *record, int status)
{
    for (uint32_t i = 0; i < record->lane_count; i++)
        if (!find_block(progress, record->lanes[i]))
            *PUSH(progress->blocks, progress->block_count) = (struct block){record->lanes[i], status};
}

/* I3. The lanes that a held record holds up in turn are not refused: their own turn may come first. */
static bool is_held_up(struct progress *progress, const struct record *record)
{
    for (uint32_t i = 0; i < record->lane_count; i++) {
        if (find_block(progress, record->lanes[i])) {
            block_lanes(progress, record, 0);
            return true;
        }
    }
    return false;
}

/* Nodes with very many properties would make the news too large. */
static void weigh(struct progress *progress, const struct record *record)
{
    struct trail_end end;
    struct trail_end from;

    if (id_equal(record->node.id, progress->last_node) && !record_changes_names(record))
        return;
    progress->last_node = record->node.id;
    trail_split(record->trail, &end);
    trail_split(record->from, &from);
    progress->news_bytes += tell_weigh(progress->txn, record->node.id) +
                            tell_weigh(progress->txn, record->other.id) + tell_weigh(progress->txn, from.dir);
    if (!id_equal(end.dir, progress->last_dir))
        progress->news_bytes += tell_weigh(progress->txn, end.dir);
    progress->last_dir = end.dir;
}

static bool enact(struct progress *progress, struct submission *submission, const struct record *record)
{
    const struct ask *ask = &progress->commit->exchange->ask;
    const struct parcel *parcel = submission->parcel;
    struct act act = {.txn = progress->txn, .record = record, .client = ask->client, .run = ask->run};
    struct piece piece;

    if (parcel) {
        piece = (struct piece){parcel->id, parcel->checksum, parcel->data.size, parcel->placed};
        act.piece = &piece;
    }
    effects_from_record(act.txn, act.record);
    enact_record(&act);
    submission->used_piece = act.used_piece;
    return act.took_effect;
}

static bool is_leased_elsewhere(struct progress *progress, const struct record *record)
{
    return progress->leased && stream_leases_admit_record(progress->commit->exchange, progress->txn, record,
                                                          true, &progress->lease_why) < 0;
}

static bool is_out_of_bounds(struct progress *progress, const struct record *record,
                             struct confined *confined)
{
    return confine_record(progress->txn, progress->commit->exchange->ask.subtree, record, confined,
                          &progress->confine_why) < 0;
}

/* A delete that is sent ahead of its lane counts only if it takes effect; else its turn decides. */
static void take_early(struct progress *progress, struct submission *submission)
{
    const struct record *record = &submission->record;
    struct db *db = progress->txn->db;
    AUTO_CONFINED confined = {0};

    if (record->seq > commit_mark_of(progress->txn, record) &&
        !DB_INT(db, "SELECT 1 FROM ahead WHERE run = ? AND seq = ?", record->run, record->seq) &&
        !is_leased_elsewhere(progress, record) && !is_out_of_bounds(progress, record, &confined) &&
        enact(progress, submission, &confined.record))
        DB_RUN(db, "INSERT INTO ahead VALUES (?, ?)", record->run, record->seq);
}

static bool went_ahead(struct txn *txn, const struct record *record)
{
    if (record->kind != RECORD_UNLINK && record->kind != RECORD_TRUNCATE)
        return false;
    DB_RUN(txn->db, "DELETE FROM ahead WHERE run = ? AND seq = ?", record->run, record->seq);
    return db_changes(txn->db) > 0;
}

static void advance(struct mark *mark, const struct record *record, uint64_t seq)
{
    mark->first_seq = mark->first_seq ? mark->first_seq : record->first_seq;
    mark->seq = seq;
}

static void take(struct progress *progress, struct submission *submission)
{
    const struct record *record = &submission->record;

    if (is_held_up(progress, record))
        return;
    struct mark *mark = mark_of(progress, record);
    uint64_t recovered_seq = progress->recovered ? reinstate_mark_of(progress->txn, record) : 0;
    AUTO_CONFINED confined = {0};

    if (record->first_seq <= recovered_seq && record->first_seq > mark->seq &&
        !is_out_of_bounds(progress, record, &confined))
        advance(mark, record, min_u64(record->seq, recovered_seq));
    if (progress->news_bytes > TELL_ENOUGH_BYTES) {
        block_lanes(progress, record, 0);
    } else if (record->first_seq <= mark->seq) {
        /* An earlier try joined its writes differently, and may have left off in the middle of this piece. */
        submission->settled = true;
        if (record->seq > mark->seq)
            block_lanes(progress, record, 0);
    } else if (is_out_of_bounds(progress, record, &confined)) {
        block_lanes(progress, record, -EACCES);
    } else if (is_leased_elsewhere(progress, record)) {
        block_lanes(progress, record, -EBUSY);
    } else if (record_has_data(record) && (!submission->parcel || submission->parcel->status < 0)) {
        block_lanes(progress, record, submission->parcel ? submission->parcel->status : 0);
    } else if (progress->txn->cramped && (record_has_data(record) || record->kind == RECORD_CREATE)) {
        block_lanes(progress, record,
                    error_set(&progress->commit->why, -ENOSPC, "the fog's own disk is full"));
    } else {
        if (!went_ahead(progress->txn, record) && effects_admit(progress->txn, record))
            enact(progress, submission, &confined.record);
        submission->settled = true;
        advance(mark, record, record->seq);
    }
    if (submission->settled)
        weigh(progress, record);
}

void commit_abandon(struct txn *txn, void *context)
{
    const struct commit *commit = context;

    for (size_t i = 0; i < commit->count; i++) {
        const struct parcel *parcel = commit->all[i].parcel;
        if (!parcel)
            continue;
        extents_discard(txn, parcel->id, &parcel->unsure);
        if (!commit->all[i].used_piece)
            extents_discard(txn, parcel->id, &parcel->placed);
    }
}

static void tell_new_id(struct buffer *items, struct id id, struct id now, uint64_t stint)
{
    if (!id_equal(id, now))
        news_put(items, &(struct news_item){.kind = NEWS_BECAME, .id = id, .other = now, .number = stint});
}

/* What has become of a node that a record names. Returns whether its stint goes on in another. */
static bool tell_fate(struct txn *txn, struct buffer *items, const struct basis *basis,
                      struct tell_list *nodes)
{
    struct resolution resolution;

    if (!id_is_set(basis->id))
        return false;
    enact_resolve(txn, basis, &resolution, NULL);
    tell_new_id(items, basis->id, resolution.merged, 0);
    tell_new_id(items, resolution.merged, resolution.id, basis->stint);
    tell_list_add(nodes, resolution.id, false);
    return !id_equal(resolution.merged, resolution.id);
}

static struct id tell_name(struct txn *txn, struct buffer *items, struct bytes trail, struct tell_list *nodes)
{
    struct trail_end end;

    if (!trail_split(trail, &end))
        return NO_ID;
    struct id dir = object_resolve_alias(txn, end.dir);

    tell_new_id(items, end.dir, dir, 0);
    tell_list_add(nodes, tell_entry(txn, items, dir, end.last.name), true);
    tell_list_add(nodes, dir, false);
    return dir;
}

/* All new ids come first, so that the mount knows which of its nodes the rest is about. */
static void tell_outcome(struct txn *txn, struct commit *commit)
{
    struct buffer *items = &commit->exchange->items;
    struct tell_list nodes = {0};
    const struct basis *last = &(struct basis){0};

    for (struct submission *each = commit->all; each < commit->all + commit->count; each++) {
        const struct basis *basis = &each->record.node;
        if (!each->settled)
            continue;
        if (!id_equal(basis->id, last->id) || basis->stint != last->stint)
            each->diverted = tell_fate(txn, items, basis, &nodes);
        tell_fate(txn, items, &each->record.other, &nodes);
        last = basis;
    }
    for (struct submission *each = commit->all; each < commit->all + commit->count; each++) {
        /* The mount's node follows a diverted record, so the name that it had now means another. */
        if (each->diverted || (each->settled && record_changes_names(&each->record))) {
            tell_name(txn, items, each->record.from, &nodes);
            each->dir = tell_name(txn, items, each->record.trail, &nodes);
        }
    }
    tell_list_finish(txn, items, &nodes);
}

static void tell_refusal(struct progress *progress, const struct block *block)
{
    struct exchange *exchange = progress->commit->exchange;
    struct news_item item = {.kind = NEWS_REFUSED, .lane = block->lane, .status = block->status};

    item.name = bytes_of(block->status == -EBUSY ? progress->lease_why.text : progress->commit->why.text);
    if (block->status == -EACCES)
        item.name = bytes_of(progress->confine_why.text);
    if (block->status == -ENOSPC && !progress->txn->cramped &&
        collector_hurry(exchange->station->collector, progress->txn)) {
        item.status = -EINPROGRESS;
        item.name = bytes_of("the edges are full until deleted data is collected");
    }
    news_put(&exchange->items, &item);
}

void commit_apply(struct txn *txn, void *context)
{
    struct commit *commit = context;
    struct progress progress = {.txn = txn, .commit = commit, .leased = stream_leases_exist(txn)};

    progress.recovered = DB_INT(txn->db, "SELECT 1 FROM recovered_runs LIMIT 1");
    fence_screen(txn, commit);
    for (struct submission *each = commit->all; each < commit->all + commit->count; each++) {
        if (each->record.flags & RECORD_EARLY)
            take_early(&progress, each);
        else
            take(&progress, each);
    }
    for (size_t i = 0; i < progress.mark_count; i++) {
        const struct mark *mark = &progress.marks[i];
        if (mark->first_seq)
            DB_RUN(txn->db, "INSERT INTO lanes VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET seq = ?6",
                   mark->run, mark->lane, txn->epoch, commit->exchange->ask.token, mark->first_seq,
                   mark->seq);
        news_put(&commit->exchange->items,
                 &(struct news_item){
                     .kind = NEWS_LANE, .run = mark->run, .lane = mark->lane, .number = mark->seq});
    }
    /*
     * Before this batch's own leavings are garbage, or a full cluster would always seem to be freeing some.
     */
    for (size_t i = 0; i < progress.block_count; i++)
        if (progress.blocks[i].status < 0)
            tell_refusal(&progress, &progress.blocks[i]);
    commit_abandon(txn, commit);
    tell_outcome(txn, commit);
    commit->exchange->head.tick = txn->tick;
    free(progress.marks);
    free(progress.blocks);
}
