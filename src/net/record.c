#include "edgefs/net/record.h"

#include <limits.h>
#include <sys/stat.h>

#include "edgefs/base/props.h"
#include "edgefs/net/trail.h"

/* The groups of fields that follow those which every record has, in the order that they are encoded. */
enum part {
    PART_MOVE = 1 << 0,
    PART_RANGE = 1 << 1,
    PART_CHECKSUM = 1 << 2,
    PART_ATTRS = 1 << 3,
    PART_RDEV = 1 << 4,
    PART_KEY = 1 << 5,
    PART_VALUE = 1 << 6,
};

static const uint32_t parts_of[RECORD_KINDS] = {
    [RECORD_CREATE] = PART_RDEV | PART_VALUE,
    [RECORD_RENAME] = PART_MOVE,
    [RECORD_WRITE] = PART_RANGE | PART_CHECKSUM | PART_VALUE,
    [RECORD_APPEND] = PART_RANGE | PART_CHECKSUM | PART_VALUE,
    [RECORD_ZERO] = PART_RANGE,
    [RECORD_TRUNCATE] = PART_RANGE,
    [RECORD_SET_ATTRS] = PART_ATTRS,
    [RECORD_SET_PROP] = PART_KEY | PART_VALUE,
    [RECORD_REMOVE_PROP] = PART_KEY,
};

bool record_has_data(const struct record *record)
{
    return parts_of[record->kind] & PART_CHECKSUM;
}

bool record_changes_content(const struct record *record)
{
    return parts_of[record->kind] & PART_RANGE;
}

bool record_changes_names(const struct record *record)
{
    return record->kind >= RECORD_CREATE && record->kind <= RECORD_RENAME;
}

static void put_basis(struct buffer *out, const struct basis *basis)
{
    put_id(out, basis->id);
    put_uint(out, basis->version);
    put_uint(out, basis->stint);
}

static void get_basis(struct reader *in, struct basis *basis)
{
    basis->id = get_id(in);
    basis->version = get_uint(in);
    basis->stint = get_uint(in);
}

static void put_parts(struct buffer *out, const struct record *record, uint32_t parts)
{
    if (parts & PART_MOVE) {
        put_bytes(out, record->from);
        put_basis(out, &record->other);
    }
    if (parts & PART_RANGE) {
        put_uint(out, record->offset);
        put_uint(out, record->length);
    }
    if (parts & PART_CHECKSUM)
        put_checksum(out, record->checksum);
    if (parts & PART_ATTRS) {
        put_uint(out, record->attrs);
        put_uint(out, record->mode);
        put_uint(out, record->uid);
        put_uint(out, record->gid);
        put_int(out, record->atime_ns);
        put_int(out, record->mtime_ns);
    }
    if (parts & PART_RDEV)
        put_uint(out, record->rdev);
    if (parts & PART_KEY)
        put_bytes(out, record->key);
    if (parts & PART_VALUE)
        put_bytes(out, record->value);
}

static void get_parts(struct reader *in, struct record *record, uint32_t parts)
{
    if (parts & PART_MOVE) {
        record->from = get_bytes(in);
        get_basis(in, &record->other);
    }
    if (parts & PART_RANGE) {
        record->offset = get_uint_upto(in, FILE_MAX_BYTES);
        record->length = get_uint_upto(in, FILE_MAX_BYTES - record->offset);
    }
    if (parts & PART_CHECKSUM)
        record->checksum = get_checksum(in);
    if (parts & PART_ATTRS) {
        record->attrs = (uint32_t)get_uint_upto(in, ATTR_CTIME - 1);
        record->mode = (uint32_t)get_uint_upto(in, ALLPERMS);
        record->uid = get_uint32(in);
        record->gid = get_uint32(in);
        record->atime_ns = get_int(in);
        record->mtime_ns = get_int(in);
    }
    if (parts & PART_RDEV)
        record->rdev = get_uint(in);
    if (parts & PART_KEY)
        record->key = get_bytes(in);
    if (parts & PART_VALUE)
        record->value = get_bytes(in);
}

void record_put(struct buffer *out, const struct record *record)
{
    put_uint(out, record->kind);
    put_uint(out, record->flags);
    put_uint(out, record->run);
    put_uint(out, record->seq);
    put_uint(out, record->seq - record->first_seq);
    put_uint(out, record->realm);
    put_uint(out, record->lane_count);
    for (uint32_t i = 0; i < record->lane_count; i++)
        put_uint(out, record->lanes[i]);
    put_int(out, record->time_ns);
    put_basis(out, &record->node);
    put_bytes(out, record->trail);
    put_parts(out, record, parts_of[record->kind]);
    if (record->flags & RECORD_REPLAYED)
        put_bytes(out, record->origin);
}

static bool makes_sense(const struct record *record)
{
    if (record->kind == 0 || record->lane_count == 0 || record->first_seq == 0 || !id_is_set(record->node.id))
        return false;
    if (!trail_is_valid(record->trail) || !trail_is_valid(record->from))
        return false;
    if (record_changes_names(record) && (record->trail.size == 0 || record->node.id.run == 0))
        return false;
    if (record->kind == RECORD_RENAME && record->from.size == 0)
        return false;
    if (record_has_data(record) && (record->length == 0 || record->length > PIECE_MAX_BYTES))
        return false;
    if (parts_of[record->kind] & PART_KEY &&
        (record->key.size == 0 || record->key.size > PROPS_KEY_MAX_BYTES))
        return false;
    return record->value.size <= (record->kind == RECORD_CREATE ? PATH_MAX : PROPS_VALUE_MAX_BYTES);
}

bool record_get(struct reader *in, struct record *record)
{
    *record = (struct record){0};
    record->kind = (enum record_kind)get_uint_upto(in, RECORD_KINDS - 1);
    record->flags = (uint32_t)get_uint_upto(in, RECORD_FLAGS);
    record->run = get_uint(in);
    record->seq = get_uint_upto(in, INT64_MAX);
    record->first_seq = record->seq - get_uint_upto(in, record->seq);
    record->realm = get_uint(in);
    record->lane_count = (uint32_t)get_uint_upto(in, RECORD_LANES_MAX);
    for (uint32_t i = 0; i < record->lane_count; i++)
        record->lanes[i] = get_uint(in);
    record->time_ns = get_int(in);
    get_basis(in, &record->node);
    record->trail = get_bytes(in);
    get_parts(in, record, parts_of[record->kind]);
    if (record->flags & RECORD_REPLAYED)
        record->origin = get_bytes(in);
    if (!makes_sense(record))
        in->failed = true;
    return !in->failed;
}
