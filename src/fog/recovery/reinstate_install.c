/* Writes a block's tiles into the catalog. The invariants are in reinstate.h. */
#include <sys/stat.h>

#include "edgefs/fog/care/merge.h"
#include "edgefs/fog/catalog/enact.h"
#include "edgefs/fog/catalog/shards.h"
#include "edgefs/fog/recovery/reinstate.h"

/* Counts the tile's piece as used once more, or records it. One that cannot be read leaves a hole. */
static void place_tile(struct claimant *claimant, const struct tile *tile, struct object *draft)
{
    struct txn *txn = claimant->txn;
    int64_t key = extents_find_piece(txn, tile->piece);
    struct stripe stripe;

    if (key) {
        extents_share(txn, draft, &(struct extent){tile->start, tile->length, key, tile->skip});
        return;
    }
    DB_QUERY(row, claimant->job->trove, "SELECT " FIND_COLUMNS " FROM finds WHERE id = ? AND state != ?",
             tile->piece, FIND_KNOWN);
    if (!db_next(&row))
        return;
    struct find find = trove_take(&row);

    if (!trove_locate(claimant->job->trove, &find, &stripe))
        return;
    if (find.label.coding.count > 0)
        shards_add(txn, draft, tile->start, &find.piece, &stripe);
    else
        extents_add(txn, draft, tile->start, &find.piece);
    DB_RUN(txn->db, "UPDATE extents SET length = ?, skip = ? WHERE node = ? AND start = ?", tile->length,
           tile->skip, draft->key, tile->start);
    draft->state.stored -= find.piece.size - tile->length;
    if (!id_equal(find.label.catalog, txn->id))
        DB_RUN(txn->db, "INSERT OR IGNORE INTO adopted VALUES (?)", find.label.catalog);
    DB_RUN(txn->db, "DELETE FROM passed WHERE piece = ?", tile->piece);
}

static void init_file(struct claimant *claimant, struct object *file, bool takes_id)
{
    const struct label *label = &claimant->likeness.label;
    struct txn *txn = claimant->txn;
    struct id id = claimant->mosaic.block;

    if (!takes_id || !id_is_set(id) || enact_id_is_taken(txn, id))
        id = (struct id){claimant->job->station->run, ++claimant->job->station->next_serial};
    object_load(txn, 0, file);
    node_state_init(&file->state,
                    &(struct step){id, .mode = S_IFREG | (label->mode & ALLPERMS), label->uid, label->gid},
                    label->mtime_ns);
    file->state.nlink = 0;
}

/* The draft holds on to the pieces that the file has already, while the file lets go of them. */
static void fill(struct claimant *claimant, struct object *file)
{
    struct txn *txn = claimant->txn;
    AUTO_OBJECT draft = {0};

    init_file(claimant, &draft, false);
    object_save(txn, &draft);
    EACH_TILE (tile, &claimant->mosaic)
        place_tile(claimant, &tile, &draft);
    draft.state.size = max_u64(claimant->mosaic.size, claimant->mosaic.sparse ? file->state.size : 0);
    extents_clear(txn, file, 0, INT64_MAX);
    extents_move(txn, &draft, file);
    object_delete(txn, &draft);
    EACH_TILE (tile, &claimant->mosaic)
        merge_note_write(txn, file, tile.start, tile.length);

    file->state.mtime_ns = file->state.ctime_ns = claimant->likeness.label.mtime_ns;
    file->state.version = file->state.rewritten = file->state.inherited = ++txn->tick;
    file->state.stint = 0;
    file->changed_ms = txn->age_ms;
    object_save(txn, file);
    enact_announce(&(struct act){txn}, file->state.nlink ? CHANGE_WRITE : CHANGE_SILENT, file, NULL, NO_BYTES,
                   NO_BYTES);
}

/* An append that is sent again would land twice. */
static void note_appends(const struct claimant *claimant)
{
    DB_EACH (rows, claimant->job->trove,
             "SELECT run, max(seq) FROM finds INDEXED BY finds_by_record WHERE block = ? AND writer = run"
             " GROUP BY run HAVING max(appended)",
             claimant->mosaic.block) {
        uint64_t run = db_take_uint(&rows);

        DB_RUN(claimant->txn->db, "REPLACE INTO recovered_runs VALUES (?, ?, ?)", claimant->mosaic.block, run,
               db_take_uint(&rows));
    }
}

uint64_t reinstate_mark_of(struct txn *txn, const struct record *record)
{
    if (!record_changes_content(record))
        return 0;
    return (uint64_t)DB_INT(txn->db, "SELECT seq FROM recovered_runs WHERE block = ? AND run = ?",
                            record->node.id, record->run);
}

/* Of the blocks that had one path, the last to be written gets it. */
static enum naming choose_naming(const struct claimant *claimant, bool is_partial)
{
    if (is_partial)
        return NAMING_PARTIAL;
    return DB_INT(claimant->job->trove,
                  "SELECT 1 FROM blocks AS it, blocks AS other WHERE it.id = ? AND other.path = it.path"
                  " AND length(it.path) > 0 AND other.last > it.last",
                  claimant->mosaic.block)
               ? NAMING_ASIDE
               : NAMING_PLAIN;
}

struct object *reinstate_install(struct claimant *claimant, bool is_partial, bool keeps_file)
{
    struct txn *txn = claimant->txn;
    struct object *file = &claimant->own;
    bool is_new = !file->key;

    if (is_new && !is_partial && keeps_file) {
        fill(claimant, &claimant->file);
        note_appends(claimant);
        return &claimant->file;
    }
    if (is_new) {
        /* A mount that writes on must not find the partial file by its id. */
        init_file(claimant, file, !is_partial);
        buffer_set(&file->state.props, claimant->likeness.label.props);
        object_save(txn, file);
    }
    fill(claimant, file);
    if (is_new || claimant->own_is_partial != is_partial)
        reinstate_name(txn, claimant->job, file, &claimant->likeness.label,
                       choose_naming(claimant, is_partial));
    if (id_equal(file->state.id, claimant->mosaic.block))
        note_appends(claimant);
    DB_RUN(txn->db, "REPLACE INTO recovered VALUES (?, ?, ?, ?)", claimant->mosaic.block, file->state.id,
           file->state.version, is_partial);
    return file;
}
