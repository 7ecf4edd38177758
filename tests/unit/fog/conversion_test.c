#include "edgefs/fog/care/conversion.h"

#include "edgefs/fog/care/mend.h"
#include "edgefs/fog/catalog/fence.h"
#include "lone_writer.h"

#define AUTO_CONVERSION AUTO(conversion_free) struct conversion
#define COUNT(txn, rows) DB_INT((txn).db, "SELECT count(*) FROM " rows)
#define NEW_EDGES 9

static struct edge_set new_edge(uint64_t number)
{
    return (struct edge_set){1, {{NEW_EDGES, number}}};
}

/* The file f has pieces of 3, 1 and 2 MiB, which make two new ones. */
static void make_file(struct txn *txn)
{
    lone_set(txn, "", "edgefs.coding", "2+1");
    lone_make(txn, "f", 3 * MIB);
    lone_append(txn, "f", MIB);
    lone_append(txn, "f", 2 * MIB);
}

/* Plans a step, and pretends that its pieces were read and sent. */
static void begin(struct txn *txn, bool codes, struct conversion *conversion)
{
    const struct verdict verdict = {codes ? VERDICT_TO_SHARDS : VERDICT_TO_REPLICAS,
                                    {{2, 3, {new_edge(0), new_edge(1), new_edge(2)}}},
                                    new_edge(3)};
    struct extent extent;
    struct piece piece;

    CHECK(object_find(txn, lone_id('f'), &conversion->block));
    conversion->default_min_replicas = 2;
    conversion->policy = object_policy(txn, conversion->block.stream, 2);
    conversion_plan(txn, &verdict, GIB, &(uint64_t){0}, conversion);
    for (size_t i = 0; i < conversion->count; i++) {
        struct recast *recast = &conversion->recasts[i];

        recast->piece.id = (struct id){8, txn->tick += 1 + ERASURE_MAX_SHARDS};
        recast->stored = true;
        for (uint64_t at = 0; extents_next(txn, conversion->block.key, at, &extent);
             at = extent.start + extent.length)
            if (extents_load_piece(txn, extent.piece, &piece))
                conversion_note_source(&recast->source, recast, extent, piece.id);
    }
    conversion_begin(txn, conversion);
}

static void swap(struct txn *txn, struct conversion *conversion, size_t swapped)
{
    DB_RUN(txn->db, "DELETE FROM garbage");
    conversion_swap(txn, conversion);
    catalog_check(txn->db);
    CHECK_INT(conversion->swapped, swapped);
    CHECK_INT(COUNT(*txn, "attempts"), 0);
    CHECK_INT(DB_INT(txn->db, "SELECT count(*) FROM garbage WHERE edge = ?", conversion->edges[0]),
              conversion->count - swapped);
}

static void convert(struct txn *txn, bool codes, size_t count)
{
    AUTO_CONVERSION conversion = {0};

    begin(txn, codes, &conversion);
    CHECK_INT(conversion.count, count);
    swap(txn, &conversion, count);
}

static void there_and_back_again_changes_only_the_pieces(void)
{
    WITH_CATALOG(txn);
    AUTO_OBJECT before = {0};
    AUTO_OBJECT after = {0};

    make_file(&txn);
    CHECK(object_find(&txn, lone_id('f'), &before));
    txn.age_ms += 1000;
    convert(&txn, true, 2);
    CHECK(COUNT(txn, "shards") == 6 && COUNT(txn, "pieces") == 8 && COUNT(txn, "garbage") == 3);
    convert(&txn, true, 0);
    CHECK(object_find(&txn, lone_id('f'), &after) && after.state.tick > before.state.tick);
    CHECK(after.state.version == before.state.version && after.changed_ms == before.changed_ms);

    lone_submit(&txn, "f", (struct record){RECORD_WRITE, .offset = 5, .length = 1});
    lone_submit(&txn, "f", (struct record){RECORD_WRITE, .offset = 7 * MIB, .length = 1});
    convert(&txn, true, 2);
    convert(&txn, false, 3);
    CHECK(COUNT(txn, "shards") == 0 && COUNT(txn, "pieces") == 3 && COUNT(txn, "garbage") == 12);
}

/* X1. */
static void what_is_out_of_date_is_not_swapped_in(void)
{
    for (uint32_t upset = 0; upset < 9; upset++) {
        WITH_CATALOG(txn);
        AUTO_CONVERSION conversion = {0};

        make_file(&txn);
        begin(&txn, true, &conversion);
        if (upset == 0)
            lone_submit(&txn, "f", (struct record){RECORD_WRITE, .offset = 3 * MIB, .length = MIB});
        else if (upset == 1)
            lone_submit(&txn, "f", (struct record){RECORD_TRUNCATE, .offset = 6 * MIB - 1});
        else if (upset == 2)
            conversion.recasts[0].stored = false;
        else if (upset == 3)
            lone_set(&txn, "", "edgefs.coding", "2+2");
        else if (upset == 4)
            lone_set(&txn, "", "edgefs.reliability", "0.999");
        else if (upset == 5)
            fence_raise_past(&txn, &conversion.label);
        else if (upset == 6)
            txn.alone = true;
        else if (upset == 7)
            lone_submit(&txn, "f", (struct record){RECORD_UNLINK});
        else
            lone_append(&txn, "f", 1);
        swap(&txn, &conversion, upset < 3 ? 1 : upset < 8 ? 0 : 2);
    }
}

/* X2. */
static void a_crash_leaves_a_record_of_where_the_shards_went(void)
{
    WITH_CATALOG(txn);
    AUTO_CONVERSION crashed = {0};
    struct leftover leftover = {0};

    make_file(&txn);
    begin(&txn, true, &crashed);
    CHECK(conversion_next_leftover(&txn, &leftover) && id_equal(leftover.block, lone_id('f')));
    CHECK(leftover.start == 0 && leftover.length == 4 * MIB);
    conversion_drop_leftover(&txn, &leftover);
    for (uint32_t i = 0; i < 3; i++)
        CHECK(extents_is_discarded(&txn, stripe_shard_id(leftover.piece, i), crashed.edges[i]));
    CHECK(conversion_next_leftover(&txn, &leftover) && !conversion_next_leftover(&txn, &leftover));
}

/* S1, S2. */
static void a_shard_moves_by_itself_and_goes_with_its_whole(void)
{
    WITH_CATALOG(txn);
    AUTO_OBJECT block = {0};

    make_file(&txn);
    convert(&txn, true, 2);
    int64_t whole = DB_INT(txn.db, "SELECT piece FROM extents WHERE start = 0");
    struct mending item = {shards_key(&txn, whole, 1), .asked = new_edge(1), .goal = new_edge(1),
                           .bad = new_edge(1)};

    /* A bad shard is given up only if the others make it. */
    CHECK(extents_load_piece(&txn, item.key, &item.piece));
    mend_enter(&txn, &(struct mend){&item, 1});
    CHECK(!item.changed);
    item.rebuilt.size = 1;
    mend_enter(&txn, &(struct mend){&item, 1});
    catalog_check(txn.db);
    CHECK(object_find(&txn, lone_id('f'), &block));
    AUTO_LODGING lodging = shards_weigh(&txn, &block);

    CHECK(lodging.set_count == 0 && lodging.dispersal_count == 2);
    CHECK(lodging.dispersals[1].bytes == 4 * MIB && lodging.dispersals[1].holders[1].count == 0);
    DB_RUN(txn.db, "DELETE FROM garbage");
    lone_submit(&txn, "f", (struct record){RECORD_TRUNCATE});
    CHECK(COUNT(txn, "pieces") == 0 && COUNT(txn, "shards") == 0 && COUNT(txn, "garbage") == 5);
}

SUITE(CASE(there_and_back_again_changes_only_the_pieces), CASE(what_is_out_of_date_is_not_swapped_in),
      CASE(a_crash_leaves_a_record_of_where_the_shards_went),
      CASE(a_shard_moves_by_itself_and_goes_with_its_whole))
