#include "edgefs/fs/spans.h"

#include <errno.h>
#include <string.h>

#define SPAN_COLUMNS "start, length, segment, position, size, sum, seq, skip"

uint64_t spans_check_of(struct checksum checksum)
{
    struct reader in = {bytes_at(checksum.bytes, CHECKSUM_BYTES)};

    return get_fixed64(&in);
}

void spans_add(struct fs *fs, node_key node, const struct span *span)
{
    const struct chunk *chunk = &span->chunk;

    if (span->length > 0)
        DB_RUN(fs->db, "INSERT INTO spans VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", node, span->start,
               span->length, chunk->place.segment, chunk->place.position, chunk->size, chunk->check,
               chunk->seq, span->skip);
}

static bool take(struct db_rows *row, struct span *span)
{
    if (!db_next(row))
        return false;
    span->start = db_take_uint(row);
    span->length = db_take_uint(row);
    span->chunk.place.segment = db_take_uint(row);
    span->chunk.place.position = db_take_uint(row);
    span->chunk.size = db_take_uint(row);
    span->chunk.check = db_take_uint(row);
    span->chunk.seq = db_take_uint(row);
    span->skip = db_take_uint(row);
    return true;
}

static bool covering(struct fs *fs, node_key node, uint64_t offset, struct span *span)
{
    DB_QUERY(row, fs->db,
             "SELECT " SPAN_COLUMNS " FROM spans WHERE node = ? AND start <= ? ORDER BY start DESC LIMIT 1",
             node, offset);

    return take(&row, span) && span->start + span->length > offset;
}

bool spans_next(struct fs *fs, node_key node, uint64_t offset, struct span *span)
{
    if (covering(fs, node, offset, span))
        return true;
    DB_QUERY(row, fs->db,
             "SELECT " SPAN_COLUMNS " FROM spans WHERE node = ? AND start > ? ORDER BY start LIMIT 1", node,
             offset);
    return take(&row, span);
}

bool spans_find_gap(struct fs *fs, node_key node, uint64_t *start, uint64_t *end)
{
    struct span span;

    if (*start < *end && covering(fs, node, *start, &span))
        *start = span.start + span.length;
    if (*start >= *end)
        return false;
    DB_EACH (rows, fs->db,
             "SELECT start, length FROM spans WHERE node = ? AND start >= ? AND start < ? ORDER BY start",
             node, *start, *end) {
        uint64_t next = db_take_uint(&rows);

        if (next > *start) {
            *end = next;
            break;
        }
        *start += db_take_uint(&rows);
    }
    return *start < *end;
}

/* Makes sure that no span reaches across `offset`. */
static void split(struct fs *fs, node_key node, uint64_t offset)
{
    struct span span;

    if (!covering(fs, node, offset, &span) || span.start == offset)
        return;
    uint64_t kept = offset - span.start;

    DB_RUN(fs->db, "UPDATE spans SET length = ? WHERE node = ? AND start = ?", kept, node, span.start);
    spans_add(fs, node, &(struct span){offset, span.length - kept, span.chunk, span.skip + kept});
}

void spans_clear(struct fs *fs, node_key node, uint64_t start, uint64_t end)
{
    split(fs, node, start);
    split(fs, node, end);
    DB_RUN(fs->db, "DELETE FROM spans WHERE node = ? AND start >= ? AND start < ?", node, start, end);
}

int spans_read(struct fs *fs, const struct span *span, uint64_t offset, size_t size, uint8_t *out)
{
    const struct chunk *chunk = &span->chunk;
    AUTO_BUFFER scratch = {0};

    if (chunk->place.segment == 0) {
        memset(out, 0, size);
        return 0;
    }
    uint64_t skip = span->skip + (offset - span->start);
    if (chunk->size > CHUNK_MAX_BYTES || skip + size > chunk->size)
        return -ENODATA;
    uint8_t *whole = size == chunk->size ? out : buffer_extend(&scratch, chunk->size);

    if (spool_read(&fs->spool, chunk->place, whole, chunk->size) < 0 ||
        spans_check_of(checksum_of(bytes_at(whole, chunk->size))) != chunk->check)
        return -ENODATA;
    if (whole != out)
        memcpy(out, whole + skip, size);
    return 0;
}

void spans_drop_evicted(struct fs *fs, node_key node, uint64_t segment)
{
    if (segment != 0)
        DB_RUN(fs->db, "DELETE FROM spans WHERE node = ? AND segment = ?", node, segment);
}
