#include "edgefs/fog/catalog/effects.h"

#include <sys/stat.h>

#include "edgefs/base/props.h"
#include "edgefs/fog/catalog/chronicle.h"
#include "edgefs/fog/rest/deed.h"

/* An entry of the log has room for this many. */
#define SEQS_PER_ENTRY (UINT64_C(1) << 24)

/* A replayed key is noted as a run of this lane, which no mount uses. */
#define LANE_OF_KEYS 0

enum origin_kind {
    ORIGIN_NONE,
    ORIGIN_RECORD, /* its run, lane, and first and last sequence */
    ORIGIN_KEY,    /* the checksums of the key and of the content */
};

struct effects effects_begin(uint64_t number)
{
    return (struct effects){.last_seq = number * SEQS_PER_ENTRY};
}

void effects_free(struct effects *effects)
{
    buffer_free(&effects->records);
    buffer_free(&effects->origin);
}

void effects_from_record(struct txn *txn, const struct record *record)
{
    if (!txn->effects)
        return;
    struct buffer *origin = &txn->effects->origin;

    origin->size = 0;
    /* A delete that went ahead says nothing of how far its lane has come. */
    if (!record || record->flags & RECORD_EARLY)
        return;
    put_uint(origin, ORIGIN_RECORD);
    put_uint(origin, record->run);
    put_uint(origin, record->lanes[0]);
    put_uint(origin, record->first_seq);
    put_uint(origin, record->seq);
}

void effects_from_key(struct txn *txn, struct checksum key, struct checksum fingerprint)
{
    if (!txn->effects)
        return;
    txn->effects->origin.size = 0;
    put_uint(&txn->effects->origin, ORIGIN_KEY);
    put_checksum(&txn->effects->origin, key);
    put_checksum(&txn->effects->origin, fingerprint);
}

static void note(struct txn *txn, struct record record)
{
    struct effects *effects = txn->effects;

    record.origin = buffer_bytes(&effects->origin);
    record.flags &= RECORD_NAMELESS | RECORD_EXCLUSIVE | RECORD_EXCHANGE | RECORD_SPARSE;
    record.flags |= RECORD_LATE | RECORD_REPLAYED;
    record.run = txn->epoch;
    record.first_seq = record.seq = ++effects->last_seq;
    record.lane_count = 1;
    record.lanes[0] = ROOT_LANE;
    record.value = record_has_data(&record) ? NO_BYTES : record.value;
    record_put(&effects->records, &record);
}

/* Leaves it empty for the root and the deleted. */
static void find_trail(struct txn *txn, int64_t key, struct buffer *trail)
{
    AUTO_BUFFER path = {0};
    AUTO_OBJECT at = {.key = ROOT_KEY};
    struct bytes name;

    object_add_path(txn, key, &path);
    for (struct bytes rest = buffer_bytes(&path); rest.size;) {
        bytes_cut(&rest, '/', &name);
        object_find_entry(txn, at.key, name, &at);
        trail_add(trail, &(struct step){at.state.id, name, at.state.mode, at.state.uid, at.state.gid});
    }
}

static void note_range(struct txn *txn, struct record record, uint64_t offset, uint64_t end)
{
    for (record.offset = offset; record.offset < end; record.offset += record.length) {
        record.length = min_u64(end - record.offset, PIECE_MAX_BYTES);
        note(txn, record);
    }
}

void effects_note_growth(struct txn *txn, const struct object *file, uint64_t offset, uint64_t length)
{
    AUTO_BUFFER trail = {0};

    if (!txn->effects)
        return;
    find_trail(txn, file->key, &trail);
    note_range(txn,
               (struct record){RECORD_APPEND, .time_ns = file->state.mtime_ns, .node.id = file->state.id,
                               .trail = buffer_bytes(&trail)},
               offset, offset + length);
}

void effects_note_expiry(struct txn *txn, const struct object *file)
{
    AUTO_BUFFER trail = {0};

    if (!txn->effects || file->state.nlink != 1)
        return;
    find_trail(txn, file->key, &trail);
    if (trail.size)
        note(txn, (struct record){RECORD_UNLINK, .time_ns = file->state.ctime_ns, .node.id = file->state.id,
                                  .trail = buffer_bytes(&trail)});
}

/* It does not empty the file first: the owner would collect pieces that the replay has yet to read. */
static void note_content(struct txn *txn, const struct object *file, struct record record)
{
    struct record hole = record;
    struct extent extent;
    uint64_t start = 0;
    uint64_t end = 0;

    record.kind = RECORD_WRITE;
    hole.kind = RECORD_ZERO;
    for (bool more = true; more; end = extent.start + extent.length) {
        more = extents_next(txn, file->key, end, &extent);
        extent = more ? extent : (struct extent){file->state.size};
        if (more && extent.start == end)
            continue;
        note_range(txn, record, start, end);
        hole.offset = end;
        hole.length = extent.start - end;
        if (hole.length > 0)
            note(txn, hole);
        start = extent.start;
    }
    record.kind = RECORD_TRUNCATE;
    record.offset = file->state.size;
    note(txn, record);
}

void effects_note_whole(struct txn *txn, const struct object *object, uint64_t since)
{
    const struct node_state *state = &object->state;
    AUTO_BUFFER trail = {0};
    struct prop prop;

    find_trail(txn, object->key, &trail);
    /* It must not be merged with a file that has taken its name. */
    struct record record = {RECORD_CREATE,
                            S_ISDIR(state->mode) ? 0 : RECORD_EXCLUSIVE,
                            .node.id = state->id,
                            .time_ns = state->mtime_ns,
                            .rdev = state->rdev,
                            .trail = buffer_bytes(&trail),
                            .value = buffer_bytes(&state->target)};
    if (trail.size)
        note(txn, record);
    record.flags = 0;
    if (S_ISREG(state->mode) && state->version > since)
        note_content(txn, object, record);
    record.kind = RECORD_SET_PROP;
    for (struct reader in = {buffer_bytes(&state->props)}; props_next(&in, &prop);) {
        record.key = prop.key;
        record.value = prop.value;
        note(txn, record);
    }
}

static void note_change_of_content(const struct act *act, struct record record)
{
    AUTO_OBJECT file = {0};

    if (!act->irregular) {
        record.kind = record_changes_content(&record) ? record.kind : RECORD_TRUNCATE;
        record.node.id = act->file;
        record.offset = act->landed;
        note(act->txn, record);
    } else if (object_find(act->txn, act->file, &file) && file.state.nlink > 0) {
        effects_note_whole(act->txn, &file, 0);
    }
}

void effects_note(const struct act *act)
{
    struct record record = *act->record;
    struct resolution resolution;

    if (!act->txn->effects)
        return;
    /* A create that was merged has no effect here, but later records go by its id. */
    if (record.kind == RECORD_CREATE)
        note(act->txn, record);
    if (id_is_set(act->file))
        note_change_of_content(act, record);
    if (!act->took_effect || record.kind == RECORD_CREATE || record_changes_content(&record))
        return;
    enact_resolve(act->txn, &record.node, &resolution, NULL);
    record.node.id = resolution.id;
    /* What a rename was not allowed to replace here, it must not replace anywhere. */
    record.flags |= act->conflicted && record.kind == RECORD_RENAME ? RECORD_EXCLUSIVE : 0;
    note(act->txn, record);
}

struct origin {
    enum origin_kind kind;
    uint64_t run, lane, first, last;
    struct checksum key, fingerprint;
};

static struct origin origin_of(const struct record *record)
{
    struct reader in = {record->origin};
    struct origin origin = {(enum origin_kind)get_uint_upto(&in, ORIGIN_KEY)};

    if (origin.kind == ORIGIN_KEY) {
        origin.key = get_checksum(&in);
        origin.fingerprint = get_checksum(&in);
        origin.run = checksum_short(bytes_at(origin.key.bytes, CHECKSUM_BYTES));
        origin.lane = LANE_OF_KEYS;
    } else {
        origin.run = get_uint(&in);
        origin.lane = get_uint(&in);
        origin.first = get_uint_upto(&in, INT64_MAX);
        origin.last = get_uint_upto(&in, INT64_MAX - 1);
    }
    return origin;
}

uint64_t effects_writer_of(const struct record *record, uint64_t sender)
{
    return record->flags & RECORD_REPLAYED ? origin_of(record).run : sender;
}

bool effects_is_redundant(struct txn *txn, const struct record *record)
{
    struct origin origin = origin_of(record);
    struct milestone end;

    if (chronicle_end_of(txn->db, record->run, &end) && record->seq / SEQS_PER_ENTRY <= end.number)
        return true;
    /* One write has several effects, and the receipt that the first leaves must not stop the others. */
    if (origin.kind == ORIGIN_KEY)
        return deed_knows_key(txn, origin.key) &&
               !DB_INT(txn->db, "SELECT 1 FROM lanes WHERE run = ? AND lane = ?", origin.run, origin.lane);
    return origin.kind == ORIGIN_RECORD &&
           DB_INT(txn->db,
                  "SELECT 1 FROM lanes WHERE run = ? AND lane = ? AND epoch != ? AND seq >= ? AND first <= ?",
                  origin.run, origin.lane, record->run, origin.first, origin.last);
}

bool effects_admit(struct txn *txn, const struct record *record)
{
    if (!(record->flags & RECORD_REPLAYED))
        return true;
    if (effects_is_redundant(txn, record))
        return false;
    struct origin origin = origin_of(record);

    /* Its writer may send it here yet. */
    if (origin.kind != ORIGIN_NONE)
        DB_RUN(txn->db,
               "INSERT INTO lanes VALUES (?, ?, ?, 0, ?, ?) ON CONFLICT DO UPDATE SET seq = max(seq, ?5)",
               origin.run, origin.lane, record->run, origin.last + 1, origin.last);
    if (origin.kind == ORIGIN_KEY && !deed_knows_key(txn, origin.key))
        deed_note_key(txn, origin.key, origin.fingerprint);
    return true;
}
