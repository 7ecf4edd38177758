#include "edgefs/fog/recovery/mosaic.h"

/* A record is sent again under a sequence near its own. */
#define RIVALS_MAX 16

/* The ids of pieces never have it. */
#define ASIDE_BIT (UINT64_C(1) << 63)

enum fate_of_find {
    FIND_COUNTS,
    FIND_DROPPED,
    FIND_BEGINS, /* the overwrite that wins */
};

/* The last whole-file overwrite. */
struct overwrite {
    struct id first; /* NO_ID if its first piece is not there */
    uint64_t writer, age;
    bool late;
};

bool mosaic_next(const struct mosaic *mosaic, uint64_t offset, struct tile *tile)
{
    DB_EACH (rows, mosaic->trove,
             "SELECT start, length, piece, skip FROM tiles WHERE start >="
             " coalesce((SELECT max(start) FROM tiles WHERE start <= ?), 0) ORDER BY start",
             offset) {
        tile->start = db_take_uint(&rows);
        tile->length = db_take_uint(&rows);
        tile->piece = db_take_id(&rows);
        tile->skip = db_take_uint(&rows);
        if (tile->start + tile->length > offset)
            return true;
    }
    return false;
}

static void put_tile(struct mosaic *mosaic, const struct tile *tile)
{
    DB_RUN(mosaic->trove, "REPLACE INTO tiles VALUES (?, ?, ?, ?)", tile->start, tile->length, tile->piece,
           tile->skip);
}

static void clear(struct mosaic *mosaic, uint64_t start, uint64_t end)
{
    for (struct tile old; mosaic_next(mosaic, start, &old) && old.start < end;) {
        uint64_t old_end = old.start + old.length;

        DB_RUN(mosaic->trove, "DELETE FROM tiles WHERE start = ?", old.start);
        if (old.start < start)
            put_tile(mosaic, &(struct tile){old.start, start - old.start, old.piece, old.skip});
        if (old_end > end)
            put_tile(mosaic, &(struct tile){end, old_end - end, old.piece, old.skip + (end - old.start)});
    }
}

void mosaic_cover(struct mosaic *mosaic, const struct tile *tile)
{
    if (tile->start < mosaic->size)
        clear(mosaic, tile->start, tile->start + tile->length);
    put_tile(mosaic, tile);
    mosaic->size = max_u64(mosaic->size, tile->start + tile->length);
}

/* M1. What the catalog has counts before a stray, and a later attempt before an earlier. */
static void drop_repeats(const struct mosaic *mosaic)
{
    DB_RUN(mosaic->trove,
           "UPDATE finds AS it SET fate = ?2 WHERE block = ?1 AND NOT merged AND state != ?3 AND EXISTS"
           " (SELECT 1 FROM (SELECT id AS rival, first_seq, state, age FROM finds INDEXED BY finds_by_record"
           "   WHERE block = ?1 AND run = it.run AND seq >= it.first_seq ORDER BY seq LIMIT ?4)"
           "  WHERE first_seq <= it.seq AND (state = ?3, age, rival) > (0, it.age, it.id)"
           "  AND EXISTS (SELECT 1 FROM copies WHERE piece = rival AND sound))",
           mosaic->block, FIND_DROPPED, FIND_KNOWN, RIVALS_MAX);
}

static struct overwrite find_overwrite(const struct mosaic *mosaic)
{
    struct overwrite overwrite = {0};
    bool found = false;

    DB_EACH (rows, mosaic->trove,
             "SELECT " FIND_COLUMNS " FROM finds WHERE block = ? AND rewrites AND fate != ?"
             " ORDER BY age DESC, run DESC, seq DESC",
             mosaic->block, FIND_DROPPED) {
        struct find find = trove_take(&rows);
        const struct label *label = &find.label;

        overwrite.writer = found ? overwrite.writer : find.writer;
        found = true;
        if (find.writer != overwrite.writer || (label->offset > 0 && label->hints.cut != 1))
            continue;
        /* A writer may come back to the start of what it is writing, as to fill in a header. */
        if (label->hints.cut == 1 ||
            !DB_INT(mosaic->trove,
                    "SELECT 1 FROM finds WHERE block = ?1 AND age <= ?2 AND stint = ?3 AND fate != ?4"
                    " AND (merged OR (rewrites AND seq < ?5))",
                    mosaic->block, find.age, label->hints.stint, FIND_DROPPED, label->seq))
            return (struct overwrite){find.piece.id, find.writer, find.age, label->flags & RECORD_LATE};
    }
    return overwrite;
}

/* M2. Leaves the strays of one writer, from an age on, for a block of their own. */
static bool set_aside(const struct mosaic *mosaic, struct id first, uint64_t writer, uint64_t age)
{
    struct id block = {first.run | ASIDE_BIT, first.serial};

    DB_RUN(mosaic->trove,
           "UPDATE finds SET block = ? WHERE block = ? AND writer = ? AND age >= ? AND state != ?", block,
           mosaic->block, writer, age, FIND_KNOWN);
    if (db_changes(mosaic->trove) == 0)
        return false;
    DB_RUN(mosaic->trove,
           "INSERT OR IGNORE INTO blocks SELECT ?1, ?2, 0, path, 0 FROM blocks WHERE id = ?3"
           " AND EXISTS (SELECT 1 FROM finds WHERE block = ?1 AND state = ?4)",
           block, age, mosaic->block, FIND_FRESH);
    return true;
}

static bool has_other_writer(const struct mosaic *mosaic, uint64_t writer, uint64_t through_age)
{
    return DB_INT(mosaic->trove,
                  "SELECT 1 FROM finds WHERE block = ? AND age <= ? AND writer != ? AND NOT merged",
                  mosaic->block, through_age, writer);
}

/* Returns whether it set anything aside. */
static bool judge_ending(struct mosaic *mosaic, bool has_file)
{
    struct find last = {0};

    DB_EACH (row, mosaic->trove,
             "SELECT " FIND_COLUMNS
             " FROM finds WHERE block = ? ORDER BY age DESC, run DESC, seq DESC LIMIT 1",
             mosaic->block)
        last = trove_take(&row);
    mosaic->unfinished = last.label.hints.unfinished;
    return mosaic->unfinished && (has_file || has_other_writer(mosaic, last.writer, last.age)) &&
           set_aside(mosaic, last.piece.id, last.writer, 0);
}

struct mosaic mosaic_begin(struct db *trove, struct id block, bool has_file)
{
    struct mosaic mosaic = {trove, block};
    struct overwrite overwrite;

    DB_RUN(trove, "DELETE FROM tiles");
    drop_repeats(&mosaic);
    while (judge_ending(&mosaic, has_file))
        continue;
    do
        overwrite = find_overwrite(&mosaic);
    while (overwrite.late && has_other_writer(&mosaic, overwrite.writer, overwrite.age) &&
           set_aside(&mosaic, overwrite.first, overwrite.writer, overwrite.age));
    if (!id_is_set(overwrite.first))
        return mosaic;
    DB_RUN(trove, "UPDATE finds SET fate = ? WHERE block = ? AND rewrites AND writer != ?", FIND_DROPPED,
           block, overwrite.writer);
    DB_RUN(trove, "UPDATE finds SET fate = ? WHERE id = ?", FIND_BEGINS, overwrite.first);
    return mosaic;
}

/* Where a merged piece that is younger than the find, and covers `offset`, ends; 0 if there is none. */
static uint64_t merged_end(const struct mosaic *mosaic, const struct find *find, uint64_t offset)
{
    return (uint64_t)DB_INT(
        mosaic->trove,
        "SELECT max(start + size) FROM finds INDEXED BY finds_merged WHERE merged"
        " AND block = ?1 AND start BETWEEN ?2 - ?3 AND ?2 AND start + size > ?2 AND age > ?4",
        mosaic->block, offset, PIECE_MAX_BYTES, find->age);
}

/*
 * M3. A label has the offset at which its writer saw the append land. With one writer that is exact. With
 * several it is the least, so it cannot tell whether a merged piece there has the append in it already.
 */
static void lay_append(struct mosaic *mosaic, const struct find *find, bool alone)
{
    uint64_t start = max_u64(find->label.offset, mosaic->size);

    for (uint64_t end; !alone && (end = merged_end(mosaic, find, start)); start = end)
        mosaic->uncertain = true;
    mosaic_cover(mosaic, &(struct tile){start, find->piece.size, find->piece.id});
}

static void cut(struct mosaic *mosaic, uint64_t size)
{
    clear(mosaic, size, INT64_MAX);
    mosaic->size = size;
}

/*
 * Whether each append saw all those before it, or else followed a truncation. Only one writer may leave gaps.
 */
static bool appends_took_turns(const struct mosaic *mosaic)
{
    uint64_t end = 0;
    uint64_t writer = 0;

    DB_EACH (rows, mosaic->trove,
             "SELECT start, size, writer, appended FROM finds WHERE block = ? AND NOT merged AND fate != ?"
             " ORDER BY age, run, seq",
             mosaic->block, FIND_DROPPED) {
        uint64_t start = db_take_uint(&rows);
        uint64_t size = db_take_uint(&rows);
        uint64_t next_writer = db_take_uint(&rows);
        bool appended = db_take_int(&rows);
        bool goes_on = writer == 0 || next_writer == writer;

        if (appended && start != end && !(goes_on && (start == 0 || start > end)))
            return false;
        end = start + size;
        writer = next_writer;
    }
    return true;
}

void mosaic_lay(struct mosaic *mosaic)
{
    bool alone = appends_took_turns(mosaic);
    uint64_t writer = 0;

    DB_EACH (rows, mosaic->trove,
             "SELECT " FIND_COLUMNS ", fate FROM finds WHERE block = ? AND fate != ? ORDER BY age, run, seq",
             mosaic->block, FIND_DROPPED) {
        struct find find = trove_take(&rows);
        const struct label *label = &find.label;
        bool starts_over = db_take_int(&rows) == FIND_BEGINS ||
                           (label->appended && label->offset == 0 && find.writer == writer);

        writer = find.writer;
        mosaic->sparse = (mosaic->sparse && !starts_over) || label->flags & RECORD_SPARSE;
        if (find.age < mosaic->since)
            continue;
        if (starts_over || label->hints.cut)
            cut(mosaic, starts_over ? 0 : min_u64(label->hints.cut - 1, FILE_MAX_BYTES));
        if (label->appended)
            lay_append(mosaic, &find, alone);
        else if (find.merged && find.state != FIND_KNOWN &&
                 !trove_locate(mosaic->trove, &find, &(struct stripe){0}))
            mosaic->size =
                max_u64(mosaic->size, label->offset + find.piece.size); /* its sources may be there */
        else
            mosaic_cover(mosaic, &(struct tile){label->offset, find.piece.size, find.piece.id});
    }
}
