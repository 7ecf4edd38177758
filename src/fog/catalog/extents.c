#include "edgefs/fog/catalog/extents.h"

#include "edgefs/fog/catalog/shards.h"

struct edge_set extents_load_holders(struct txn *txn, int64_t key)
{
    DB_QUERY(row, txn->db, "SELECT edges FROM holders WHERE key = ?", key);
    struct edge_set set = {0};

    /* A damaged set reads as an empty one, which every user treats as a piece with no good copy. */
    if (db_next(&row) && edge_set_unpack(db_take_bytes(&row), &set) < 0)
        set.count = 0;
    return set;
}

int64_t extents_store_packed(struct txn *txn, struct bytes packed)
{
    int64_t key = DB_INT(txn->db, "SELECT key FROM holders WHERE edges = ?", packed);

    if (key)
        return key;
    DB_RUN(txn->db, "INSERT INTO holders VALUES (NULL, ?)", packed);
    return db_last_rowid(txn->db);
}

int64_t extents_store_holders(struct txn *txn, const struct edge_set *set)
{
    AUTO_BUFFER packed = {0};

    edge_set_pack(&packed, set);
    return extents_store_packed(txn, buffer_bytes(&packed));
}

static bool layout_has(struct bytes layout, uint64_t holders)
{
    for (struct reader in = {layout}; reader_more(&in);)
        if (get_uint(&in) == holders)
            return true;
    return false;
}

static void layout_add(struct buffer *layout, uint64_t holders)
{
    AUTO_BUFFER old = *layout;
    bool placed = false;

    *layout = (struct buffer){0};
    for (struct reader in = {buffer_bytes(&old)}; reader_more(&in);) {
        uint64_t next = get_uint(&in);
        if (!placed && holders < next)
            put_uint(layout, holders);
        placed |= holders <= next;
        put_uint(layout, next);
    }
    if (!placed)
        put_uint(layout, holders);
}

static void layout_rebuild(struct txn *txn, struct object *block)
{
    block->layout.size = 0;
    DB_EACH (rows, txn->db,
             "SELECT DISTINCT holders FROM extents JOIN pieces ON key = piece WHERE node = ? ORDER BY 1",
             block->key)
        put_uint(&block->layout, db_take_uint(&rows));
}

/* After extents have gone. Nearly every block has one set of holders, and then there is nothing to do. */
static void layout_review(struct txn *txn, struct object *block)
{
    struct reader in = {buffer_bytes(&block->layout)};

    get_uint(&in);
    if (block->state.stored == 0 || reader_more(&in))
        layout_rebuild(txn, block);
}

int64_t extents_store_piece(struct txn *txn, const struct piece *piece, int64_t holders)
{
    DB_RUN(txn->db, "INSERT INTO pieces VALUES (NULL, ?, ?, ?, ?, 1)", piece->id,
           bytes_at(piece->checksum.bytes, CHECKSUM_BYTES), piece->size, holders);
    return db_last_rowid(txn->db);
}

int64_t extents_add_on(struct txn *txn, struct object *block, uint64_t start, const struct piece *piece,
                       int64_t holders)
{
    int64_t key = extents_store_piece(txn, piece, holders);

    DB_RUN(txn->db, "INSERT INTO extents VALUES (?, ?, ?, ?, 0)", block->key, start, piece->size, key);
    block->state.stored += piece->size;
    if (!layout_has(buffer_bytes(&block->layout), (uint64_t)holders))
        layout_add(&block->layout, (uint64_t)holders);
    return key;
}

void extents_add(struct txn *txn, struct object *block, uint64_t start, const struct piece *piece)
{
    extents_add_on(txn, block, start, piece, extents_store_holders(txn, &piece->holders));
}

bool extents_load_piece(struct txn *txn, int64_t key, struct piece *piece)
{
    DB_QUERY(row, txn->db, "SELECT id, checksum, size, holders FROM pieces WHERE key = ?", key);

    if (!db_next(&row))
        return false;
    piece->id = db_take_id(&row);
    piece->checksum = get_checksum(&(struct reader){db_take_bytes(&row)});
    piece->size = db_take_uint(&row);
    piece->holders = extents_load_holders(txn, db_take_int(&row));
    return true;
}

int64_t extents_find_piece(struct txn *txn, struct id piece)
{
    return DB_INT(txn->db, "SELECT key FROM pieces WHERE id = ?", piece);
}

bool extents_is_discarded(struct txn *txn, struct id piece, struct id edge)
{
    return DB_INT(txn->db, "SELECT 1 FROM garbage INDEXED BY garbage_by_piece WHERE piece = ? AND edge = ?",
                  piece, edge);
}

void extents_discard(struct txn *txn, struct id piece, const struct edge_set *edges)
{
    struct piece live = {0};

    if (edges->count > 0)
        extents_load_piece(txn, extents_find_piece(txn, piece), &live);
    for (uint32_t i = 0; i < edges->count; i++)
        if (!edge_set_has(&live.holders, edges->edges[i]))
            DB_RUN(txn->db, "INSERT INTO garbage VALUES (?, ?, ?)", edges->edges[i], ++txn->tick, piece);
}

static void note_users(struct txn *txn, int64_t piece, int64_t **blocks, size_t *count)
{
    DB_EACH (rows, txn->db, "SELECT DISTINCT node FROM extents WHERE piece = ?", piece) {
        int64_t block = db_take_int(&rows);
        size_t at = *count;

        while (at > 0 && (*blocks)[at - 1] != block)
            at--;
        if (at == 0)
            *PUSH(*blocks, *count) = block;
    }
}

void extents_relocate(struct txn *txn, const struct relocation *moves, size_t count)
{
    AUTO_FREE int64_t *blocks = NULL;
    size_t block_count = 0;
    AUTO_OBJECT block = {0};
    struct piece before;

    for (size_t i = 0; i < count; i++) {
        if (!extents_load_piece(txn, moves[i].piece, &before))
            continue;
        DB_RUN(txn->db, "UPDATE pieces SET holders = ? WHERE key = ?",
               extents_store_holders(txn, &moves[i].holders), moves[i].piece);
        extents_discard(txn, before.id, &before.holders);
        note_users(txn, shards_note_move(txn, moves[i].piece), &blocks, &block_count);
    }
    for (size_t i = 0; i < block_count; i++) {
        if (!object_load(txn, blocks[i], &block))
            continue;
        layout_rebuild(txn, &block);
        object_save(txn, &block);
    }
}

static void add_extent(struct txn *txn, int64_t block, const struct extent *extent)
{
    DB_RUN(txn->db, "INSERT INTO extents VALUES (?, ?, ?, ?, ?)", block, extent->start, extent->length,
           extent->piece, extent->skip);
    DB_RUN(txn->db, "UPDATE pieces SET uses = uses + 1 WHERE key = ?", extent->piece);
}

/* Returns whether it had no holders of its own, as a coded piece has not. */
static bool drop_piece(struct txn *txn, int64_t key)
{
    struct piece piece;

    if (!extents_load_piece(txn, key, &piece))
        return false;
    DB_RUN(txn->db, "DELETE FROM pieces WHERE key = ?", key);
    extents_discard(txn, piece.id, &piece.holders);
    return piece.holders.count == 0;
}

static void release_piece(struct txn *txn, int64_t key)
{
    DB_RUN(txn->db, "UPDATE pieces SET uses = uses - 1 WHERE key = ? AND uses > 1", key);
    if (db_changes(txn->db) > 0 || !drop_piece(txn, key))
        return;
    DB_EACH (rows, txn->db, "SELECT piece FROM shards WHERE whole = ?", key)
        drop_piece(txn, db_take_int(&rows));
    DB_RUN(txn->db, "DELETE FROM shards WHERE whole = ?", key);
}

bool extents_next(struct txn *txn, int64_t block, uint64_t offset, struct extent *extent)
{
    DB_QUERY(rows, txn->db,
             "SELECT start, length, piece, skip FROM extents WHERE node = ?1 AND start >="
             " coalesce((SELECT max(start) FROM extents WHERE node = ?1 AND start <= ?2), 0) ORDER BY start",
             block, offset);

    while (db_next(&rows)) {
        extent->start = db_take_uint(&rows);
        extent->length = db_take_uint(&rows);
        extent->piece = db_take_int(&rows);
        extent->skip = db_take_uint(&rows);
        if (extent->start + extent->length > offset)
            return true;
    }
    return false;
}

void extents_clear(struct txn *txn, struct object *block, uint64_t start, uint64_t end)
{
    uint64_t stored = block->state.stored;
    struct extent old;

    while (start < end && extents_next(txn, block->key, start, &old) && old.start < end) {
        uint64_t old_end = old.start + old.length;

        DB_RUN(txn->db, "DELETE FROM extents WHERE node = ? AND start = ?", block->key, old.start);
        if (old.start < start)
            add_extent(txn, block->key, &(struct extent){old.start, start - old.start, old.piece, old.skip});
        if (old_end > end)
            add_extent(txn, block->key,
                       &(struct extent){end, old_end - end, old.piece, old.skip + (end - old.start)});
        release_piece(txn, old.piece);
        block->state.stored -= min_u64(old_end, end) - max_u64(old.start, start);
    }
    if (block->state.stored != stored)
        layout_review(txn, block);
}

void extents_share(struct txn *txn, struct object *block, const struct extent *extent)
{
    add_extent(txn, block->key, extent);
    block->state.stored += extent->length;
    layout_add(&block->layout,
               (uint64_t)DB_INT(txn->db, "SELECT holders FROM pieces WHERE key = ?", extent->piece));
}

void extents_copy(struct txn *txn, const struct object *from, struct object *to, uint64_t size)
{
    struct extent extent;

    for (uint64_t at = 0; at < size && extents_next(txn, from->key, at, &extent) && extent.start < size;) {
        extent.length = min_u64(extent.length, size - extent.start);
        add_extent(txn, to->key, &extent);
        to->state.stored += extent.length;
        at = extent.start + extent.length;
    }
    buffer_set(&to->layout, buffer_bytes(&from->layout));
    layout_review(txn, to);
}

void extents_move(struct txn *txn, struct object *from, struct object *to)
{
    DB_RUN(txn->db, "UPDATE extents SET node = ? WHERE node = ?", to->key, from->key);
    buffer_set(&to->layout, buffer_bytes(&from->layout));
    to->state.size = from->state.size;
    to->state.stored = from->state.stored;
    from->layout.size = from->state.size = from->state.stored = 0;
}

void extents_append(struct txn *txn, struct object *from, struct object *to)
{
    DB_RUN(txn->db, "UPDATE extents SET node = ?, start = start + ? WHERE node = ?", to->key, to->state.size,
           from->key);
    for (struct reader in = {buffer_bytes(&from->layout)}; reader_more(&in);) {
        uint64_t holders = get_uint(&in);
        if (!layout_has(buffer_bytes(&to->layout), holders))
            layout_add(&to->layout, holders);
    }
    to->state.size += from->state.size;
    to->state.stored += from->state.stored;
    from->layout.size = from->state.size = from->state.stored = 0;
}

struct edge_set extents_home(struct txn *txn, int64_t block)
{
    return extents_load_holders(
        txn, DB_INT(txn->db,
                    "SELECT holders FROM pieces WHERE key ="
                    " (SELECT piece FROM extents WHERE node = ? ORDER BY start DESC LIMIT 1)",
                    block));
}
