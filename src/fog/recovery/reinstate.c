/* Works out what each block should hold, and what is missing of it. The invariants are in reinstate.h. */
#include "edgefs/fog/recovery/reinstate.h"

#include <sys/stat.h>

#include "edgefs/net/json.h"

/* Of one transaction. A block is never split, however many pieces it has. */
#define ENOUGH_BLOCKS 256
#define ENOUGH_TILES 4096

#define SHOWN_GAPS_MAX 64

static void claimant_free(struct claimant *claimant)
{
    object_free(&claimant->file);
    object_free(&claimant->own);
    likeness_free(&claimant->likeness);
    json_decref(claimant->gaps);
}

static struct id piece_id_of(struct txn *txn, const struct extent *extent)
{
    struct piece piece = {0};

    extents_load_piece(txn, extent->piece, &piece);
    return piece.id;
}

#define EACH_EXTENT(extent, txn, node)                                                                       \
    for (struct extent extent = {0}; extents_next(txn, node, (extent).start + (extent).length, &(extent));)

static bool is_file(const struct object *object)
{
    return object->key && S_ISREG(object->state.mode) && object->state.nlink > 0;
}

/* Returns the age from which the pieces of `own` must be laid again, which needs all of them at hand. */
static uint64_t load_own(struct claimant *claimant)
{
    struct txn *txn = claimant->txn;
    struct id block = claimant->mosaic.block;
    uint64_t since = INT64_MAX;
    DB_QUERY(row, txn->db, "SELECT node, version, partial FROM recovered WHERE block = ?", block);
    bool usable = db_next(&row) && object_find(txn, db_take_id(&row), &claimant->own) &&
                  is_file(&claimant->own) && claimant->own.state.version == db_take_uint(&row);

    claimant->own_is_partial = usable && db_take_int(&row);
    EACH_EXTENT (extent, txn, usable ? claimant->own.key : 0) {
        DB_QUERY(find, claimant->job->trove, "SELECT age FROM finds WHERE id = ? AND block = ?",
                 piece_id_of(txn, &extent), block);
        usable &= db_next(&find);
        since = usable ? min_u64(since, db_take_uint(&find)) : since;
    }
    if (!usable)
        object_load(txn, 0, &claimant->own);
    return usable ? since : INT64_MAX;
}

/* Whether the file's piece is on no edge any more: the future that the catalog lost has deleted it. */
static bool is_gone(const struct claimant *claimant, struct id piece)
{
    const struct reinstatement *job = claimant->job;

    return job->saw_all_edges && claimant->file.state.tick <= job->tick &&
           !DB_INT(job->trove, "SELECT 1 FROM finds WHERE id = ?", piece);
}

/* The catalog knows best how things stood before the first stray was written. */
static void lay_ground(struct claimant *claimant)
{
    struct mosaic *mosaic = &claimant->mosaic;

    EACH_EXTENT (extent, claimant->txn, claimant->file.key) {
        struct id piece = piece_id_of(claimant->txn, &extent);

        if (extent.piece <= claimant->job->last_piece && !is_gone(claimant, piece) &&
            !DB_INT(mosaic->trove, "SELECT 1 FROM finds WHERE id = ? AND age >= ?", piece, mosaic->since))
            mosaic_cover(mosaic, &(struct tile){extent.start, extent.length, piece, extent.skip});
    }
}

static bool is_readable(struct claimant *claimant, const struct tile *tile)
{
    if (extents_find_piece(claimant->txn, tile->piece))
        return true;
    DB_QUERY(row, claimant->job->trove, "SELECT " FIND_COLUMNS " FROM finds WHERE id = ? AND state != ?",
             tile->piece, FIND_KNOWN);

    if (!db_next(&row))
        return false;
    struct find find = trove_take(&row);
    bool readable = trove_locate(claimant->job->trove, &find, &(struct stripe){0});

    claimant->brings_news |= readable;
    return readable;
}

static void note_gap(struct claimant *claimant, uint64_t start, uint64_t end)
{
    json_t *last = json_array_get(claimant->gaps, json_array_size(claimant->gaps) - 1);
    json_t *last_end = json_object_get(last, "end");

    if (start >= end)
        return;
    claimant->gap_bytes += end - start;
    if (last && json_integer_value(last_end) == (json_int_t)start)
        json_integer_set(last_end, (json_int_t)end);
    else if (json_array_size(claimant->gaps) < SHOWN_GAPS_MAX)
        json_array_append_new(claimant->gaps,
                              json_pack("{sI sI}", "start", (json_int_t)start, "end", (json_int_t)end));
}

static void find_gaps(struct claimant *claimant)
{
    const struct mosaic *mosaic = &claimant->mosaic;
    uint64_t end = 0;

    EACH_TILE (tile, mosaic) {
        note_gap(claimant, mosaic->sparse ? tile.start : end, tile.start);
        end = tile.start + tile.length;
        if (!is_readable(claimant, &tile))
            note_gap(claimant, tile.start, end);
        claimant->tile_count++;
    }
    note_gap(claimant, mosaic->sparse ? mosaic->size : end, mosaic->size);
}

/* R1. */
static bool keeps_all_of_file(const struct claimant *claimant)
{
    struct tile tile;

    EACH_EXTENT (extent, claimant->txn, claimant->file.key) {
        struct id piece = piece_id_of(claimant->txn, &extent);
        bool stays = mosaic_next(&claimant->mosaic, extent.start, &tile) && id_equal(tile.piece, piece) &&
                     tile.start <= extent.start && tile.start - tile.skip == extent.start - extent.skip &&
                     tile.start + tile.length >= extent.start + extent.length;

        if (!stays && !is_gone(claimant, piece))
            return false;
    }
    return true;
}

static void add_note(const struct claimant *claimant, const struct object *file, bool is_partial)
{
    const struct mosaic *mosaic = &claimant->mosaic;
    AUTO_BUFFER path = {0};

    object_add_path(claimant->txn, file->key, &path);
    if (!is_partial && !mosaic->uncertain &&
        (file == &claimant->file || bytes_equal(buffer_bytes(&path), claimant->likeness.label.path)))
        return;
    json_t *note = json_pack("{sO sI sb sb}", "missing", claimant->gaps, "missing_bytes",
                             (json_int_t)claimant->gap_bytes, "end_missing", (int)mosaic->unfinished,
                             "may_repeat", (int)mosaic->uncertain);

    json_set_bytes(note, "path", claimant->likeness.label.path);
    if (file->key)
        json_set_bytes(note, "as", buffer_bytes(&path));
    json_array_append_new(claimant->job->notes, note);
}

/* R3. A piece that cannot be read stays fresh while it is missed, as an edge with a good copy may return. */
static void note_passed(const struct claimant *claimant, bool is_partial)
{
    DB_EACH (rows, claimant->job->trove, "SELECT " FIND_COLUMNS " FROM finds WHERE block = ? AND state = ?",
             claimant->mosaic.block, FIND_FRESH) {
        struct find find = trove_take(&rows);

        if (extents_find_piece(claimant->txn, find.piece.id) ||
            (is_partial && !trove_locate(claimant->job->trove, &find, &(struct stripe){0})))
            continue;
        DB_RUN(claimant->txn->db, "INSERT OR IGNORE INTO passed VALUES (?)", find.piece.id);
        claimant->job->passed_count++;
    }
}

/* Returns how many tiles it had. */
static uint64_t reinstate(struct txn *txn, struct reinstatement *job, struct id block)
{
    AUTO(claimant_free) struct claimant claimant = {job, txn, .gaps = json_array()};
    struct mosaic *mosaic = &claimant.mosaic;

    if (!object_find(txn, block, &claimant.file) || !is_file(&claimant.file))
        object_load(txn, 0, &claimant.file);
    *mosaic = mosaic_begin(job->trove, block, claimant.file.state.size > 0);
    mosaic->since = min_u64(
        load_own(&claimant),
        (uint64_t)DB_INT(job->trove, "SELECT coalesce(min(age), ?) FROM finds WHERE block = ? AND state != ?",
                         INT64_MAX, block, FIND_KNOWN));
    lay_ground(&claimant);
    mosaic_lay(mosaic);
    find_gaps(&claimant);
    trove_portray(job->trove, block, &claimant.likeness);
    bool is_partial = claimant.gap_bytes > 0 || mosaic->unfinished;

    if (claimant.brings_news) {
        const struct object *file =
            reinstate_install(&claimant, is_partial, claimant.file.key && keeps_all_of_file(&claimant));

        job->file_count++;
        job->file_bytes += file->state.stored;
        add_note(&claimant, file, is_partial);
    } else if (is_partial) {
        add_note(&claimant, &claimant.own, is_partial);
    }
    note_passed(&claimant, is_partial);
    return claimant.tile_count;
}

static bool take_block(struct db *trove, struct id *block)
{
    DB_QUERY(row, trove, "SELECT id FROM blocks WHERE done = 0 ORDER BY first LIMIT 1");

    if (!db_next(&row))
        return false;
    *block = db_take_id(&row);
    return true;
}

void reinstate_some(struct txn *txn, void *reinstatement)
{
    struct reinstatement *job = reinstatement;
    uint64_t tile_count = 0;
    struct id block;

    db_script(txn->db, "SAVEPOINT recovery");
    for (size_t i = 0; i < ENOUGH_BLOCKS && tile_count < ENOUGH_TILES; i++) {
        job->done = !take_block(job->trove, &block);
        if (job->done)
            break;
        DB_RUN(job->trove, "UPDATE blocks SET done = 1 WHERE id = ?", block);
        tile_count += reinstate(txn, job, block);
        job->block_count++;
    }
    if (db_status(job->trove) < 0)
        db_script(txn->db, "ROLLBACK TO recovery");
    db_script(txn->db, "RELEASE recovery");
}
