#include "edgefs/fog/care/conversion.h"

#include "edgefs/fog/care/merge.h"
#include "edgefs/fog/catalog/fence.h"

/* Of one step, so that its snapshot and its swap are brief. */
#define STEP_MAX_EXTENTS 8192

void conversion_free(struct conversion *conversion)
{
    object_free(&conversion->block);
    buffer_free(&conversion->path);
    for (size_t i = 0; i < conversion->count; i++)
        buffer_free(&conversion->recasts[i].source);
}

static void take_edges(struct conversion *conversion, const struct verdict *verdict)
{
    const struct dispersal *goal = &verdict->seating.goal;
    bool codes = verdict->action == VERDICT_TO_SHARDS;

    conversion->data_shards = codes ? goal->data_shards : 0;
    conversion->edge_count = codes ? goal->count : verdict->replicas.count;
    for (uint32_t i = 0; i < conversion->edge_count; i++)
        conversion->edges[i] = codes ? goal->holders[i].edges[0] : verdict->replicas.edges[i];
}

static bool is_to_go(struct txn *txn, const struct conversion *conversion, int64_t holders)
{
    struct dispersal dispersal;
    bool is_coded = shards_load_dispersal(txn, holders, &dispersal);

    return conversion->data_shards ? !is_coded || !verdict_has_code(&conversion->policy, &dispersal)
                                   : is_coded;
}

void conversion_plan(struct txn *txn, const struct verdict *verdict, uint64_t enough_bytes, uint64_t *offset,
                     struct conversion *conversion)
{
    struct recast *last = NULL;
    int64_t last_holders = 0;
    uint64_t bytes = 0;
    size_t taken = 0;
    bool goes = false;

    take_edges(conversion, verdict);
    object_add_path(txn, conversion->block.key, &conversion->path);
    DB_EACH (rows, txn->db,
             "SELECT start, length, holders FROM extents CROSS JOIN pieces ON key = piece"
             " WHERE node = ? AND start >= ? ORDER BY start",
             conversion->block.key, *offset) {
        uint64_t start = db_take_uint(&rows);
        uint64_t length = db_take_uint(&rows);
        int64_t holders = db_take_int(&rows);

        goes = holders == last_holders ? goes : is_to_go(txn, conversion, holders);
        last_holders = holders;
        if (!goes)
            continue;
        if (++taken > STEP_MAX_EXTENTS)
            return;
        if (!last || last->start + last->piece.size != start || last->piece.size + length > PIECE_MAX_BYTES) {
            if (last && (bytes >= enough_bytes || conversion->count == CONVERSION_MAX_PIECES))
                return;
            last = &conversion->recasts[conversion->count++];
            last->start = start;
        }
        last->piece.size += length;
        bytes += length;
        *offset = start + length;
    }
}

struct extent conversion_note_source(struct buffer *out, const struct recast *recast, struct extent extent,
                                     struct id piece)
{
    uint64_t start = max_u64(extent.start, recast->start);
    uint64_t end = min_u64(extent.start + extent.length, recast->start + recast->piece.size);

    if (start >= end)
        return (struct extent){0};
    extent = (struct extent){start, end - start, extent.piece, extent.skip + (start - extent.start)};
    put_uint(out, extent.start);
    put_uint(out, extent.length);
    put_uint(out, extent.skip);
    put_id(out, piece);
    return extent;
}

struct dispersal conversion_dispersal(const struct conversion *conversion)
{
    struct dispersal dispersal = {conversion->data_shards, conversion->edge_count};

    for (uint32_t i = 0; i < conversion->edge_count; i++)
        edge_set_add(&dispersal.holders[i], conversion->edges[i]);
    return dispersal;
}

/* X2. The tick is a new one, so no audit can take the plan for one that is long overdue. */
void conversion_begin(struct txn *txn, void *context)
{
    struct conversion *conversion = context;
    AUTO_BUFFER edges = {0};

    txn->tick++;
    conversion->label = merge_label(txn, &conversion->block, buffer_bytes(&conversion->path));
    conversion->label.hints.reliability = conversion->policy.reliability;
    conversion->label.hints.min_replicas = conversion->policy.min_replicas;
    conversion->label.hints.max_replicas = conversion->policy.max_replicas;
    for (uint32_t i = 0; i < conversion->edge_count; i++)
        put_id(&edges, conversion->edges[i]);
    for (size_t i = 0; i < conversion->count; i++) {
        const struct recast *recast = &conversion->recasts[i];

        DB_RUN(txn->db, "INSERT INTO attempts VALUES (?, ?, ?, ?, ?, ?)", recast->piece.id,
               conversion->block.key, recast->start, recast->piece.size, conversion->data_shards,
               buffer_bytes(&edges));
    }
}

/* What the catalog counts on is passed over, so this serves for a piece that has been swapped in too. */
static void end_attempt(struct txn *txn, struct id piece)
{
    DB_EACH (row, txn->db, "SELECT data_shards, edges FROM attempts WHERE piece = ?", piece) {
        bool is_coded = db_take_int(&row) > 0;
        struct reader edges = {db_take_bytes(&row)};

        for (uint32_t i = 0; reader_more(&edges); i++)
            extents_discard(txn, is_coded ? stripe_shard_id(piece, i) : piece,
                            &(struct edge_set){1, {get_id(&edges)}});
    }
    DB_RUN(txn->db, "DELETE FROM attempts WHERE piece = ?", piece);
}

static bool is_intact(struct txn *txn, int64_t block, const struct recast *recast)
{
    AUTO_BUFFER source = {0};
    struct extent extent;
    struct piece piece = {0};

    for (uint64_t at = recast->start;
         at < recast->start + recast->piece.size && extents_next(txn, block, at, &extent);
         at = extent.start + extent.length) {
        extents_load_piece(txn, extent.piece, &piece);
        conversion_note_source(&source, recast, extent, piece.id);
    }
    return bytes_equal(buffer_bytes(&source), buffer_bytes(&recast->source));
}

static bool is_wanted(struct txn *txn, const struct conversion *conversion, const struct object *block)
{
    struct policy now = object_policy(txn, block->stream, conversion->default_min_replicas);

    return !txn->alone && block->state.nlink > 0 && policy_same_target(&now, &conversion->policy) &&
           now.data_shards == conversion->policy.data_shards &&
           now.parity_shards == conversion->policy.parity_shards && fence_admits(txn, &conversion->label);
}

static void add_piece(struct txn *txn, const struct conversion *conversion, struct object *block,
                      const struct recast *recast)
{
    struct stripe stripe = {conversion_dispersal(conversion)};
    struct piece piece = recast->piece;

    for (uint32_t i = 0; i < conversion->edge_count; i++) {
        stripe.checksums[i] = recast->checksums[i];
        edge_set_add(&piece.holders, conversion->edges[i]);
    }
    if (conversion->data_shards)
        shards_add(txn, block, recast->start, &piece, &stripe);
    else
        extents_add(txn, block, recast->start, &piece);
}

/* Neighbours are cleared in one go, since each clearing goes through all of a mixed block's extents. */
static void swap_in(struct txn *txn, struct conversion *conversion, struct object *block, const bool *good)
{
    const struct recast *recasts = conversion->recasts;

    for (size_t first = 0, last = 0; first < conversion->count; first = ++last) {
        if (!good[first])
            continue;
        while (last + 1 < conversion->count && good[last + 1] &&
               recasts[last + 1].start == recasts[last].start + recasts[last].piece.size)
            last++;
        extents_clear(txn, block, recasts[first].start, recasts[last].start + recasts[last].piece.size);
        for (size_t i = first; i <= last; i++)
            add_piece(txn, conversion, block, &recasts[i]);
        conversion->swapped += last + 1 - first;
    }
}

void conversion_swap(struct txn *txn, void *context)
{
    struct conversion *conversion = context;
    AUTO_OBJECT block = {0};
    bool wanted = object_load(txn, conversion->block.key, &block) && is_wanted(txn, conversion, &block);
    bool good[CONVERSION_MAX_PIECES] = {0};

    for (size_t i = 0; wanted && i < conversion->count; i++) /* X1 */
        good[i] = conversion->recasts[i].stored && is_intact(txn, block.key, &conversion->recasts[i]);
    conversion->swapped = 0;
    swap_in(txn, conversion, &block, good);
    if (conversion->swapped > 0)
        object_save(txn, &block);
    for (size_t i = 0; i < conversion->count; i++)
        end_attempt(txn, conversion->recasts[i].piece.id);
}

bool conversion_next_leftover(struct txn *txn, struct leftover *leftover)
{
    DB_QUERY(row, txn->db,
             "SELECT piece, node, start, length FROM attempts WHERE piece > ? ORDER BY piece LIMIT 1",
             leftover->piece);
    AUTO_OBJECT block = {0};

    if (!db_next(&row))
        return false;
    leftover->piece = db_take_id(&row);
    leftover->key = db_take_int(&row);
    leftover->start = db_take_uint(&row);
    leftover->length = db_take_uint(&row);
    leftover->block = object_load(txn, leftover->key, &block) ? block.state.id : NO_ID;
    return true;
}

void conversion_drop_leftover(struct txn *txn, void *context)
{
    end_attempt(txn, ((const struct leftover *)context)->piece);
}
