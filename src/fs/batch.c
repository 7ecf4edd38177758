#include "edgefs/fs/batch.h"

#include <errno.h>
#include <sys/stat.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/file.h"
#include "edgefs/base/log.h"
#include "edgefs/base/props.h"
#include "edgefs/fs/frame.h"
#include "edgefs/fs/learn.h"
#include "edgefs/fs/realms.h"
#include "edgefs/net/label.h"

/* What a lane may add before the next has its turn. */
#define TURN_MAX_RECORDS 256
#define TURN_MAX_SHARE 4

#define EARLY_MAX_RECORDS 256

/* With the largest record and the properties for the labels on top, an ask stays within its limit. */
#define RECORDS_MAX_BYTES (ASK_MAX_BYTES / 4)
#define LABELS_MAX_BYTES (ASK_MAX_BYTES / 4)

void batch_clear(struct batch *batch)
{
    for (size_t i = 0; i < batch->count; i++)
        buffer_free(&batch->members[i].storage);
    free(batch->members);
    batch->records.size = batch->data.size = 0;
    *batch = (struct batch){.records = batch->records, .data = batch->data};
}

void batch_free(struct batch *batch)
{
    batch_clear(batch);
    buffer_free(&batch->records);
    buffer_free(&batch->data);
}

/* A record that has rotted is dropped. One that cannot be read may be whole yet, and holds its lane up. */
static void report_unreadable(struct fs *fs, uint64_t seq, struct lane *lane, int result)
{
    struct error error;

    if (result == -EBADMSG || result == -ENODATA) {
        learn_damage(fs, seq);
        return;
    }
    error_system(&error, result, "cannot read the spool %s", fs->spool.home.path);
    if (lane && lane->status == 0)
        log_error("%s", error.text);
    if (lane)
        backlog_stall(lane, -EIO, error.text);
}

static int load_member(struct fs *fs, uint64_t seq, struct batch_member *member)
{
    if (!backlog_get(fs, seq, &member->unsent))
        return -EIO;
    TRY(frame_read(&fs->spool, &member->unsent.frame, &member->storage, &member->record));
    member->record.realm = realms_resolve(fs, member->record.realm);
    if (realms_is_late(fs, member->record.realm, seq))
        member->record.flags |= RECORD_LATE;
    return 0;
}

static bool may_join(const struct batch *batch, const struct batch_member *member)
{
    return batch->count == 0 || batch->realm == member->record.realm;
}

static void add_member(struct batch *batch, struct batch_member *member, uint64_t budget_bytes)
{
    const struct frame *frame = &member->unsent.frame;

    *PUSH(batch->members, batch->count) = *member;
    member->storage = (struct buffer){0};
    batch->realm = member->record.realm;
    batch->last_seq = max_u64(batch->last_seq, member->unsent.seq);
    batch->data_bytes += frame->data_size;
    batch->record_bytes += frame->size - frame->data_size;
    batch->is_full = batch->count == BATCH_MAX_RECORDS ||
                     batch->record_bytes >= min_u64(budget_bytes, RECORDS_MAX_BYTES) ||
                     batch->data_bytes >= budget_bytes ||
                     batch->data_bytes + CHUNK_MAX_BYTES > BATCH_MAX_BYTES;
}

/* Deletes of what the cluster holds go ahead of writes that wait for space, if nothing else needs them. */
static void add_early_deletes(struct fs *fs, struct batch *batch, uint64_t budget_bytes)
{
    DB_EACH (rows, fs->db,
             "SELECT seq FROM backlog AS it WHERE frees = 1 AND NOT EXISTS"
             " (SELECT 1 FROM backlog WHERE node = it.node AND seq < it.seq AND kind <= ?) LIMIT ?",
             RECORD_TRUNCATE, EARLY_MAX_RECORDS) {
        struct batch_member member = {0};

        /* If it cannot be read, that is dealt with when its turn comes. */
        if (!batch->is_full && load_member(fs, db_take_uint(&rows), &member) == 0 &&
            may_join(batch, &member)) {
            member.record.flags |= RECORD_EARLY;
            add_member(batch, &member, budget_bytes);
        }
        buffer_free(&member.storage);
    }
}

/* Whether a record is next in all of its lanes (B2). Waiting for a stalled lane stalls this one too. */
static bool is_next_everywhere(struct fs *fs, struct lane *lane, const struct record *record)
{
    for (uint32_t i = 0; i < record->lane_count; i++) {
        const struct lane *other = backlog_lane(fs, record->lanes[i]);

        if (other == lane ||
            (!other->closed && backlog_next_in_lane(fs, other->id, other->taken_seq) == record->seq))
            continue;
        if (other->closed && other->status < 0 && other->taken_seq == 0 && lane->taken_seq == 0 &&
            backlog_next_in_lane(fs, other->id, 0) != record->seq)
            backlog_stall(lane, other->status, other->why);
        return false;
    }
    return true;
}

static bool changes_policy(const struct record *record)
{
    struct trail_end end;

    if (record->kind == RECORD_RENAME)
        return trail_split(record->trail, &end) && S_ISDIR(end.last.mode);
    return props_key_is_reserved(record->key);
}

/* Returns 1 if it took a record, 0 if the lane has no more for now, or -EAGAIN if lanes may have gone. */
static int take_next(struct fs *fs, struct batch *batch, struct lane *lane, uint64_t budget_bytes)
{
    uint64_t seq = lane->closed || batch->is_full ? 0 : backlog_next_in_lane(fs, lane->id, lane->taken_seq);
    struct batch_member member = {0};
    const struct record *record = &member.record;

    if (seq == 0)
        return 0;
    int result = load_member(fs, seq, &member);
    if (result < 0) {
        report_unreadable(fs, seq, lane, result);
        result = -EAGAIN;
    } else if (may_join(batch, &member) && is_next_everywhere(fs, lane, record)) {
        batch->is_retry &= lane->status < 0;
        for (uint32_t i = 0; i < record->lane_count; i++) {
            struct lane *each = backlog_lane(fs, record->lanes[i]);
            each->taken_seq = seq;
            each->closed = each->status < 0 || changes_policy(record); /* one record tests a stalled lane */
        }
        add_member(batch, &member, budget_bytes);
        result = 1;
    }
    buffer_free(&member.storage);
    return result;
}

static int take_turn(struct fs *fs, struct batch *batch, struct lane *lane, uint64_t budget_bytes)
{
    uint64_t end_bytes = batch->data_bytes + budget_bytes / TURN_MAX_SHARE;
    int taken = 0;

    while (taken < TURN_MAX_RECORDS && batch->data_bytes <= end_bytes) {
        int result = take_next(fs, batch, lane, budget_bytes);
        if (result <= 0)
            return result < 0 ? result : taken;
        taken++;
    }
    return taken;
}

static int by_turn(const struct lane *a, const struct lane *b)
{
    return (a->taken_seq != 0) - (b->taken_seq != 0);
}

int batch_choose(struct fs *fs, struct batch *batch, uint64_t budget_bytes)
{
    uint64_t now_ms = clock_ms();
    bool short_of_space = false;

    HASH_SORT(fs->backlog.lanes, by_turn); /* those that the last batch left out go first */
    for (struct lane *lane = fs->backlog.lanes; lane; lane = lane->hh.next) {
        lane->taken_seq = 0;
        lane->closed = lane->retry_ms > now_ms;
        short_of_space |= !lane->closed && backlog_is_for_space(lane->status);
    }
    batch->is_retry = true;
    if (short_of_space)
        add_early_deletes(fs, batch, budget_bytes);
    for (bool moved = true; moved && !batch->is_full;) {
        moved = false;
        for (struct lane *lane = fs->backlog.lanes; lane && !batch->is_full; lane = lane->hh.next) {
            int taken = take_turn(fs, batch, lane, budget_bytes);
            TRY(taken);
            moved |= taken > 0;
        }
    }
    return 0;
}

/* Reads and checks the data of the members from *at on that share a segment. */
static int read_run(struct fs *fs, struct batch *batch, size_t *at)
{
    uint64_t segment = batch->members[*at].unsent.frame.place.segment;
    AUTO_CLOSE int fd = spool_borrow(&fs->spool, segment);

    TRY(fd);
    WITHOUT_LOCK(&fs->lock);
    for (; *at < batch->count && batch->members[*at].unsent.frame.place.segment == segment; (*at)++) {
        const struct batch_member *member = &batch->members[*at];
        size_t size = member->unsent.frame.data_size;
        uint8_t *data = buffer_extend(&batch->data, size);

        TRY(file_read_at(fd, data, size, frame_data_place(&member->unsent.frame).position));
        if (size && !checksum_equal(checksum_of(bytes_at(data, size)), member->record.checksum))
            return -EBADMSG;
    }
    return 0;
}

static bool can_join(const struct record *piece, const struct record *next)
{
    return record_has_data(piece) && piece->kind == next->kind && piece->flags == next->flags &&
           piece->run == next->run && piece->lane_count == 1 && next->lane_count == 1 &&
           piece->lanes[0] == next->lanes[0] && id_equal(piece->node.id, next->node.id) &&
           piece->node.stint == next->node.stint &&
           (piece->kind == RECORD_APPEND || piece->offset + piece->length == next->offset) &&
           piece->length + next->length <= PIECE_MAX_BYTES;
}

static void encode(struct fs *fs, struct batch *batch)
{
    uint64_t label_bytes = 0;
    size_t data_at = 0;

    for (size_t i = 0; i < batch->count;) {
        node_key node = batch->members[i].unsent.node;
        struct record record = batch->members[i++].record;

        for (; i < batch->count && can_join(&record, &batch->members[i].record); i++) {
            record.seq = batch->members[i].record.seq;
            record.time_ns = batch->members[i].record.time_ns;
            record.length += batch->members[i].record.length;
        }
        if (!record_has_data(&record)) {
            record_put(&batch->records, &record);
            continue;
        }
        if (record.first_seq != record.seq)
            record.checksum = checksum_of(bytes_at(batch->data.data + data_at, record.length));
        data_at += record.length;

        DB_QUERY(row, fs->db, "SELECT props FROM nodes WHERE key = ? AND length(props) <= ?", node,
                 LABEL_PROPS_MAX_BYTES);
        if (label_bytes < LABELS_MAX_BYTES && db_next(&row))
            record.value = db_take_bytes(&row);
        label_bytes += record.value.size;
        record_put(&batch->records, &record);
    }
}

int batch_pack(struct fs *fs, struct batch *batch)
{
    /* At once, as growing it in steps would leave as much again behind in the heap. */
    buffer_reserve(&batch->data, (size_t)batch->data_bytes);
    for (size_t at = 0; at < batch->count && batch->data_bytes > 0;) {
        int result = read_run(fs, batch, &at);
        if (result == 0)
            continue;
        /* One that was cancelled meanwhile may well be gone from the disk. */
        const struct batch_member *member = &batch->members[at];
        if (backlog_has(fs, member->unsent.seq))
            report_unreadable(fs, member->unsent.seq, backlog_lane(fs, member->record.lanes[0]), result);
        return -EAGAIN;
    }
    encode(fs, batch);
    return 0;
}
