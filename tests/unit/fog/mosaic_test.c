#include "edgefs/fog/recovery/mosaic.h"

#include "../check.h"

#define LOST ((struct id){5, 5})
#define BLOCK ((struct id){6, 6})
#define EDGE ((struct id){7, 7})

/* The runs of two mounts, and of the fog, which numbers the pieces too. */
#define ANN 100
#define BOB 200
#define FOG 9

#define APPEND (1U << 30)
#define REWRITE RECORD_REWRITE

/* Pieces are named a, b, c and so on, in the order of their ticks. Each ends its list with a size of 0. */
struct written {
    uint64_t run, seq, offset, size;
    uint32_t flags;
    struct label_hints hints;
};

static struct db *fill_trove(const struct written *all)
{
    struct db *trove = NULL;
    struct error error;

    CHECK_INT(trove_open("trove", &trove, &error), 0);
    for (size_t i = 0; all[i].size; i++) {
        const struct written *it = &all[i];
        AUTO_BUFFER label = {0};

        label_put(&label,
                  &(struct label){LOST, .block = BLOCK, .version = i, it->run, it->seq, it->flags & ~APPEND,
                                  it->flags & APPEND, it->offset, .hints = it->hints});
        trove_add(trove, EDGE,
                  &(struct listing){.tag = {{FOG, 'a' + i}, .size = it->size, buffer_bytes(&label)}},
                  FIND_FRESH, &(struct txn){0});
    }
    trove_settle(trove, NO_ID);
    return trove;
}

/* A letter for each byte, a dot for each in a gap, and a bar between the blocks that it comes to. */
static void check_laid(const struct written *all, const char *wanted)
{
    struct db *trove = fill_trove(all);
    AUTO_BUFFER out = {0};

    for (struct id block = BLOCK; id_is_set(block);) {
        struct mosaic mosaic = mosaic_begin(trove, block, false);
        struct tile tile;

        mosaic_lay(&mosaic);
        for (uint64_t at = 0; at < mosaic.size; at++)
            buffer_printf(&out, "%c",
                          mosaic_next(&mosaic, at, &tile) && tile.start <= at ? (int)tile.piece.serial : '.');
        buffer_printf(&out, "%s%s|", mosaic.unfinished ? "+" : "", mosaic.uncertain ? "?" : "");
        DB_RUN(trove, "UPDATE blocks SET done = 1 WHERE id = ?", block);
        DB_QUERY(next, trove, "SELECT id FROM blocks WHERE NOT done");
        block = db_next(&next) ? db_take_id(&next) : NO_ID;
    }
    CHECK_INT(db_status(trove), 0);
    trove_close(trove, "trove");
    CHECK_TEXT(buffer_text(&out), wanted);
}

#define CHECK_LAID(wanted, ...) check_laid((const struct written[]){__VA_ARGS__, {0}}, wanted)

static void later_writes_cover_earlier_ones(void)
{
    CHECK_LAID("abba..c|", {ANN, 1, 0, 4}, {BOB, 1, 1, 2}, {ANN, 2, 6, 1});
    CHECK_LAID("aab|", {ANN, 1, 0, 5}, {ANN, 3, 2, 1, .hints.cut = 3});
}

static void a_record_counts_once_however_it_was_joined(void)
{
    CHECK_LAID("bbcc|", {ANN, 1, 0, 2, APPEND}, {ANN, 1, 0, 2, APPEND}, {ANN, 2, 2, 2, APPEND});
    CHECK_LAID("abbb|", {BOB, 1, 0, 1, APPEND}, {ANN, 3, 0, 3, APPEND, {.joined = 2}});
    CHECK_LAID("accdd|", {BOB, 1, 0, 1, APPEND}, {ANN, 3, 0, 3, APPEND, {.joined = 2}},
               {ANN, 2, 0, 2, APPEND, {.joined = 1}}, {ANN, 4, 2, 2, APPEND, {.joined = 1}});
}

static void the_last_overwrite_wins_whole(void)
{
    CHECK_LAID("b|", {ANN, 1, 0, 4, REWRITE, {.stint = 1}}, {ANN, 3, 0, 1, REWRITE, {.stint = 2}});
    CHECK_LAID("b|", {ANN, 1, 0, 4, REWRITE, {.stint = 1}}, {ANN, 3, 0, 1, REWRITE, {.stint = 1, .cut = 1}});
    CHECK_LAID("aac|", {ANN, 1, 0, 2, REWRITE, {.stint = 1}}, {BOB, 1, 0, 5, REWRITE, {.stint = 2}},
               {ANN, 2, 2, 1, REWRITE, {.stint = 1}});
    CHECK_LAID("b|", {ANN, 1, 0, 4, APPEND}, {ANN, 3, 0, 1, APPEND});
}

static void filling_in_a_header_is_no_overwrite(void)
{
    CHECK_LAID("baaa|", {ANN, 1, 0, 4, REWRITE, {.stint = 1}}, {ANN, 2, 0, 1, REWRITE, {.stint = 1}});
    CHECK_LAID("baaa|", {FOG, 1, 0, 4, 0, {.stint = 1}}, {ANN, 9, 0, 1, REWRITE, {.stint = 1}});
}

static void a_late_or_unfinished_overwrite_is_a_file_of_its_own(void)
{
    CHECK_LAID("aaa|b|", {ANN, 1, 0, 3, REWRITE, {.stint = 1}},
               {BOB, 1, 0, 1, REWRITE | RECORD_LATE, {.stint = 2}});
    CHECK_LAID("a|bb+|", {FOG, 1, 0, 1, REWRITE, {.stint = 1}},
               {FOG, 2, 0, 2, REWRITE, {.stint = 2, .unfinished = true}});
    CHECK_LAID("bbc|", {FOG, 1, 0, 9, REWRITE, {.stint = 1}},
               {FOG, 2, 0, 2, REWRITE, {.stint = 2, .unfinished = true}},
               {FOG, 3, 2, 1, REWRITE, {.stint = 2}});
}

static void appends_of_several_writers_all_land(void)
{
    CHECK_LAID("aabbcd|", {ANN, 1, 0, 2, APPEND}, {BOB, 1, 0, 2, APPEND}, {ANN, 2, 2, 1, APPEND},
               {BOB, 2, 2, 1, APPEND});
    CHECK_LAID("a..b|", {ANN, 1, 0, 1, APPEND}, {ANN, 3, 3, 1, APPEND});
}

static void a_merged_piece_stands_for_what_it_was_made_of(void)
{
    CHECK_LAID("cccb|", {ANN, 2, 1, 2, APPEND}, {ANN, 3, 3, 1, APPEND}, {FOG, 1, 0, 3});
    CHECK_LAID("aaab|", {FOG, 1, 0, 3}, {BOB, 2, 2, 1, APPEND});

    /* Bob's append lies behind the merged piece, though he saw it land within. */
    CHECK_LAID("cccab?|", {BOB, 2, 2, 1, APPEND}, {ANN, 3, 2, 1, APPEND}, {FOG, 1, 0, 3});
    CHECK_LAID("bbbac?|", {BOB, 2, 2, 1, APPEND}, {FOG, 1, 0, 3}, {ANN, 3, 4, 1, APPEND});
}

SUITE(CASE(later_writes_cover_earlier_ones), CASE(a_record_counts_once_however_it_was_joined),
      CASE(the_last_overwrite_wins_whole), CASE(filling_in_a_header_is_no_overwrite),
      CASE(a_late_or_unfinished_overwrite_is_a_file_of_its_own), CASE(appends_of_several_writers_all_land),
      CASE(a_merged_piece_stands_for_what_it_was_made_of))
