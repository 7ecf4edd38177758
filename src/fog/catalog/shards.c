#include "edgefs/fog/catalog/shards.h"

/* S2. They start with K and K+M, a byte each, and no set of edges has a size that leaves this remainder. */
#define HEAD_BYTES 2

static bool is_dispersal(struct bytes holders)
{
    return holders.size % sizeof(uint64_t) == HEAD_BYTES;
}

static void put_head(struct buffer *out, uint32_t data_shards, uint32_t count)
{
    put_uint(out, data_shards);
    put_uint(out, count);
}

void shards_add(struct txn *txn, struct object *block, uint64_t start, const struct piece *whole,
                const struct stripe *stripe)
{
    const struct dispersal *dispersal = &stripe->dispersal;
    int64_t holders[ERASURE_MAX_SHARDS];
    AUTO_BUFFER packed = {0};

    put_head(&packed, dispersal->data_shards, dispersal->count);
    for (uint32_t i = 0; i < dispersal->count; i++) {
        holders[i] = extents_store_holders(txn, &dispersal->holders[i]);
        put_fixed64(&packed, (uint64_t)holders[i]);
    }
    int64_t key = extents_add_on(txn, block, start, whole, extents_store_packed(txn, buffer_bytes(&packed)));

    for (uint32_t i = 0; i < dispersal->count; i++) {
        struct piece shard = {stripe_shard_id(whole->id, i), stripe->checksums[i],
                              stripe_shard_bytes(whole->size, dispersal->data_shards)};
        int64_t own = extents_store_piece(txn, &shard, holders[i]);

        DB_RUN(txn->db, "INSERT INTO shards VALUES (?, ?, ?)", own, key, i);
    }
}

/* A damaged one reads as an empty set of replicas, which every user treats as lost. */
static bool unpack(struct txn *txn, struct bytes packed, struct dispersal *dispersal)
{
    struct reader in = {packed};

    if (!is_dispersal(packed))
        return false;
    *dispersal = (struct dispersal){(uint32_t)get_uint_upto(&in, ERASURE_MAX_SHARDS)};
    dispersal->count = (uint32_t)get_uint_upto(&in, ERASURE_MAX_SHARDS);
    for (uint32_t i = 0; i < dispersal->count; i++)
        dispersal->holders[i] = extents_load_holders(txn, (int64_t)get_fixed64(&in));
    return reader_finish(&in) == 0 && dispersal->data_shards > 0 && dispersal->data_shards < dispersal->count;
}

bool shards_load_dispersal(struct txn *txn, int64_t holders, struct dispersal *dispersal)
{
    DB_QUERY(row, txn->db, "SELECT edges FROM holders WHERE key = ?", holders);

    return db_next(&row) && unpack(txn, db_take_bytes(&row), dispersal);
}

struct stripe *shards_load(struct txn *txn, int64_t whole)
{
    AUTO_FREE struct stripe *stripe = NULL;

    DB_EACH (rows, txn->db,
             "SELECT number, checksum FROM shards CROSS JOIN pieces ON key = piece WHERE whole = ?", whole) {
        uint32_t index = db_take_uint32(&rows) % ERASURE_MAX_SHARDS;

        stripe = stripe ? stripe : NEW(struct stripe);
        stripe->checksums[index] = get_checksum(&(struct reader){db_take_bytes(&rows)});
    }
    if (!stripe ||
        !shards_load_dispersal(txn, DB_INT(txn->db, "SELECT holders FROM pieces WHERE key = ?", whole),
                               &stripe->dispersal))
        return NULL;
    return TAKE(stripe);
}

int64_t shards_key(struct txn *txn, int64_t whole, uint32_t index)
{
    return DB_INT(txn->db, "SELECT piece FROM shards WHERE whole = ? AND number = ?", whole, index);
}

int64_t shards_whole_of(struct txn *txn, int64_t piece)
{
    int64_t whole = DB_INT(txn->db, "SELECT whole FROM shards WHERE piece = ?", piece);

    return whole ? whole : piece;
}

struct lodging shards_lodging(struct txn *txn, struct bytes layout)
{
    struct lodging lodging = {0};
    struct dispersal dispersal;

    for (struct reader in = {layout}; reader_more(&in);) {
        DB_QUERY(row, txn->db, "SELECT edges FROM holders WHERE key = ?", get_uint(&in));
        struct bytes packed = db_next(&row) ? db_take_bytes(&row) : NO_BYTES;
        struct edge_set set;

        if (unpack(txn, packed, &dispersal))
            *PUSH(lodging.dispersals, lodging.dispersal_count) = dispersal;
        else
            *PUSH(lodging.sets, lodging.set_count) =
                edge_set_unpack(packed, &set) == 0 ? set : (struct edge_set){0};
    }
    return lodging;
}

struct lodging shards_weigh(struct txn *txn, const struct object *block)
{
    struct lodging lodging = shards_lodging(txn, buffer_bytes(&block->layout));
    struct dispersal dispersal;
    size_t count = 0;

    if (lodging.dispersal_count == 1 && lodging.set_count == 0)
        lodging.dispersals[count++].bytes = block->state.stored;
    if (count == lodging.dispersal_count)
        return lodging;
    DB_EACH (rows, txn->db,
             "SELECT holders, sum(length) FROM extents CROSS JOIN pieces ON key = piece WHERE node = ?"
             " GROUP BY 1 ORDER BY 1",
             block->key)
        if (count < lodging.dispersal_count && shards_load_dispersal(txn, db_take_int(&rows), &dispersal))
            lodging.dispersals[count++].bytes = db_take_uint(&rows);
    return lodging;
}

int64_t shards_note_move(struct txn *txn, int64_t piece)
{
    int64_t whole = shards_whole_of(txn, piece);
    AUTO_FREE struct stripe *stripe = whole == piece ? NULL : shards_load(txn, whole);
    AUTO_BUFFER packed = {0};

    if (!stripe)
        return whole;
    put_head(&packed, stripe->dispersal.data_shards, stripe->dispersal.count);
    DB_EACH (rows, txn->db,
             "SELECT holders FROM shards CROSS JOIN pieces ON key = piece WHERE whole = ? ORDER BY number",
             whole)
        put_fixed64(&packed, db_take_uint(&rows));
    DB_RUN(txn->db, "UPDATE pieces SET holders = ? WHERE key = ?",
           extents_store_packed(txn, buffer_bytes(&packed)), whole);
    return whole;
}
