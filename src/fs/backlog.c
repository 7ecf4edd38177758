#include "edgefs/fs/backlog.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/text.h"
#include "edgefs/fs/view.h"

/* A refused lane is tried again after a quarter of the time that it has waited, within these bounds. */
#define RETRY_LEAST_MS 50
#define RETRY_MOST_MS 2000

struct lane *backlog_lane(const struct fs *fs, uint64_t id)
{
    struct lane *lane;

    HASH_FIND(hh, fs->backlog.lanes, &id, sizeof(id), lane);
    return lane;
}

static void grow_lane(struct fs *fs, uint64_t id, uint64_t count)
{
    struct lane *lane = backlog_lane(fs, id);

    if (!lane) {
        lane = NEW(struct lane);
        lane->id = id;
        HASH_ADD(hh, fs->backlog.lanes, id, sizeof(id), lane);
    }
    lane->count += count;
}

static void remove_lane(struct fs *fs, struct lane *lane)
{
    HASH_DEL(fs->backlog.lanes, lane);
    free(lane->why);
    free(lane);
}

static bool is_among_latest(const struct backlog *backlog, uint64_t seq)
{
    return seq < backlog->next_seq && backlog->next_seq - seq <= BACKLOG_LATEST_SEQS;
}

static void mark_latest(struct backlog *backlog, uint64_t seq, bool present)
{
    uint64_t *word = &backlog->latest[seq % BACKLOG_LATEST_SEQS / 64];
    uint64_t bit = UINT64_C(1) << seq % 64;

    if (is_among_latest(backlog, seq))
        *word = present ? *word | bit : *word & ~bit;
}

void backlog_unload(struct fs *fs)
{
    while (fs->backlog.lanes)
        remove_lane(fs, fs->backlog.lanes);
    for (struct segment *segment = fs->spool.segments; segment; segment = segment->hh.next) {
        segment->unsent = 0;
        segment->waste_bytes = segment->disk_bytes;
    }
    fs->backlog.count = fs->backlog.bytes = 0;
    memset(fs->backlog.latest, 0, sizeof(fs->backlog.latest));
}

static void count_record(struct fs *fs, struct segment *segment, uint64_t seq, uint64_t size)
{
    struct backlog *backlog = &fs->backlog;
    uint64_t skipped = max_u64(backlog->next_seq, seq - min_u64(seq, BACKLOG_LATEST_SEQS));

    backlog->next_seq = max_u64(backlog->next_seq, seq + 1);
    for (; skipped < seq; skipped++)
        mark_latest(backlog, skipped, false);
    mark_latest(backlog, seq, true);
    if (segment->unsent++ == 0)
        segment->first_seq = seq;
    segment->last_seq = seq;
    backlog->count++;
    backlog->bytes += size;
}

int backlog_load(struct fs *fs)
{
    backlog_unload(fs);
    DB_EACH (rows, fs->db, "SELECT segment, position + size, seq, size FROM backlog ORDER BY seq") {
        struct segment *segment = spool_segment(&fs->spool, db_take_uint(&rows));
        if (!segment || !segment->is_log || segment->size < db_take_uint(&rows))
            return -EUCLEAN;
        uint64_t seq = db_take_uint(&rows);
        count_record(fs, segment, seq, db_take_uint(&rows));
    }
    DB_EACH (rows, fs->db, "SELECT lane, count(*) FROM queues GROUP BY lane") {
        uint64_t id = db_take_uint(&rows);
        grow_lane(fs, id, db_take_uint(&rows));
    }
    return db_status(fs->db);
}

static bool frees_space(const struct record *record)
{
    struct trail_end end;

    if (record->kind == RECORD_TRUNCATE)
        return record->offset == 0;
    return record->kind == RECORD_UNLINK && trail_split(record->trail, &end) && S_ISREG(end.last.mode);
}

void backlog_add(struct fs *fs, const struct record *record, node_key node, const struct frame *frame)
{
    AUTO_BUFFER lanes = {0};

    for (uint32_t i = 0; i < record->lane_count; i++) {
        put_fixed64(&lanes, record->lanes[i]);
        grow_lane(fs, record->lanes[i], 1);
        DB_RUN(fs->db, "INSERT INTO queues VALUES (?, ?)", record->lanes[i], record->seq);
    }
    DB_RUN(fs->db, "INSERT INTO backlog VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", record->seq, node,
           frame->place.segment, frame->place.position, frame->size, frame->data_size, buffer_bytes(&lanes),
           record->kind, record->offset, frees_space(record));
    count_record(fs, spool_segment(&fs->spool, frame->place.segment), record->seq, frame->size);
}

bool backlog_has(struct fs *fs, uint64_t seq)
{
    if (seq == 0 || fs->backlog.count == 0 || db_status(fs->db) < 0)
        return false;
    if (is_among_latest(&fs->backlog, seq))
        return fs->backlog.latest[seq % BACKLOG_LATEST_SEQS / 64] >> seq % 64 & 1;
    return DB_INT(fs->db, "SELECT 1 FROM backlog WHERE seq = ?", seq);
}

static bool get(struct fs *fs, uint64_t seq, struct unsent *unsent, struct buffer *lanes)
{
    DB_QUERY(row, fs->db, "SELECT node, segment, position, size, data_size, lanes FROM backlog WHERE seq = ?",
             seq);

    if (!db_next(&row))
        return false;
    unsent->seq = seq;
    unsent->node = db_take_uint(&row);
    unsent->frame.place.segment = db_take_uint(&row);
    unsent->frame.place.position = db_take_uint(&row);
    unsent->frame.size = db_take_uint32(&row);
    unsent->frame.data_size = db_take_uint32(&row);
    if (lanes)
        buffer_set(lanes, db_take_bytes(&row));
    return true;
}

bool backlog_get(struct fs *fs, uint64_t seq, struct unsent *unsent)
{
    return get(fs, seq, unsent, NULL);
}

uint64_t backlog_next_in_lane(struct fs *fs, uint64_t lane, uint64_t seq)
{
    return (uint64_t)DB_INT(fs->db, "SELECT seq FROM queues WHERE lane = ? AND seq > ? ORDER BY seq LIMIT 1",
                            lane, seq);
}

uint64_t backlog_next_content(struct fs *fs, node_key node, uint64_t seq)
{
    return (uint64_t)DB_INT(fs->db,
                            "SELECT seq FROM backlog WHERE node = ? AND seq > ? AND kind BETWEEN ? AND ?"
                            " ORDER BY seq LIMIT 1",
                            node, seq, RECORD_WRITE, RECORD_TRUNCATE);
}

uint64_t backlog_last_cut(struct fs *fs, node_key node)
{
    return (uint64_t)DB_INT(fs->db, "SELECT max(seq) FROM backlog WHERE node = ? AND kind = ?", node,
                            RECORD_TRUNCATE);
}

void backlog_drop(struct fs *fs, uint64_t seq)
{
    AUTO_BUFFER lanes = {0};
    struct unsent unsent;

    if (!get(fs, seq, &unsent, &lanes))
        return;
    DB_RUN(fs->db, "DELETE FROM backlog WHERE seq = ?", seq);
    for (struct reader in = {buffer_bytes(&lanes)}; reader_more(&in);) {
        uint64_t id = get_fixed64(&in);
        struct lane *lane = backlog_lane(fs, id);

        DB_RUN(fs->db, "DELETE FROM queues WHERE lane = ? AND seq = ?", id, seq);
        if (lane && --lane->count == 0)
            remove_lane(fs, lane);
    }
    struct segment *segment = spool_segment(&fs->spool, unsent.frame.place.segment);
    mark_latest(&fs->backlog, seq, false);
    segment->unsent--;
    segment->waste_bytes += unsent.frame.size;
    fs->backlog.count--;
    fs->backlog.bytes -= unsent.frame.size;
}

bool backlog_cancel(struct fs *fs, node_key node, uint64_t size)
{
    AUTO_FREE uint64_t *pointless = NULL;
    size_t count = 0;

    /*
     * Only a cut to nothing is sure to cover an append, as the owner picks where that lands. A write beyond
     * the cut goes only if no append follows it, which would otherwise land lower.
     */
    DB_EACH (rows, fs->db,
             "SELECT seq, kind, start FROM backlog WHERE node = ? AND data_size > 0 ORDER BY seq DESC",
             node) {
        uint64_t seq = db_take_uint(&rows);
        if (db_take_int(&rows) == RECORD_APPEND && size > 0)
            break;
        if (db_take_uint(&rows) >= size)
            *PUSH(pointless, count) = seq;
    }
    for (size_t i = 0; i < count; i++)
        backlog_drop(fs, pointless[i]);
    return count > 0;
}

void backlog_stall(struct lane *lane, int status, const char *why)
{
    uint64_t now_ms = clock_ms();

    if (lane->status == 0)
        lane->stalled_ms = now_ms;
    lane->status = status;
    lane->refused_ms = now_ms;
    free(lane->why);
    lane->why = text_copy(why);
    lane->retry_ms =
        now_ms + min_u64(RETRY_MOST_MS, max_u64(RETRY_LEAST_MS, (now_ms - lane->stalled_ms) / 4));
}

void backlog_resume(struct lane *lane)
{
    lane->status = 0;
    lane->retry_ms = 0;
}

bool backlog_is_for_space(int status)
{
    return status == -ENOSPC || status == -EINPROGRESS;
}

void backlog_expect_space(struct fs *fs)
{
    for (struct lane *lane = fs->backlog.lanes; lane; lane = lane->hh.next) {
        if (backlog_is_for_space(lane->status)) {
            lane->status = -EINPROGRESS;
            lane->stalled_ms = clock_ms();
            lane->retry_ms = 0;
        }
    }
}

bool backlog_flowed_past(struct fs *fs, uint64_t seq)
{
    for (const struct lane *lane = fs->backlog.lanes; lane; lane = lane->hh.next)
        if (lane->status == 0 && backlog_next_in_lane(fs, lane->id, 0) <= seq)
            return false;
    return true;
}

uint64_t backlog_bytes_of(struct fs *fs, node_key node, bool is_dir)
{
    uint64_t data_bytes = 0;
    uint64_t all_bytes = 0;

    if (node == ROOT_NODE)
        return fs->backlog.bytes;
    DB_EACH (rows, fs->db,
             "SELECT node, sum(data_size), sum(size) FROM backlog WHERE node BETWEEN ? AND ? GROUP BY node",
             is_dir ? 0 : node, is_dir ? INT64_MAX : node) {
        if (view_is_below(fs, db_take_uint(&rows), node)) {
            data_bytes += db_take_uint(&rows);
            all_bytes += db_take_uint(&rows);
        }
    }
    return data_bytes ? data_bytes : all_bytes;
}
