#include "edgefs/fog/care/mend.h"

#include "lone_writer.h"

#define KEY 1

/* Edges are named by letters. */
static struct edge_set set_of(const char *letters)
{
    struct edge_set set = {0};

    for (; *letters; letters++)
        edge_set_add(&set, (struct id){2, (uint64_t)*letters});
    return set;
}

/* The file f, whose one piece lies on a and b, and on d, which is down. It is to move from b to c. */
static struct mending begin(struct txn *txn)
{
    struct mending item = {KEY, .asked = set_of("abc"), .goal = set_of("ac"), .good = set_of("ab"),
                           .stored = set_of("c")};

    lone_make(txn, "f", 10);
    extents_relocate(txn, &(struct relocation){KEY, set_of("abd")}, 1);
    DB_RUN(txn->db, "DELETE FROM garbage");
    CHECK(extents_load_piece(txn, KEY, &item.piece));
    return item;
}

static void enter(struct txn *txn, struct mending *item, const char *holders, const char *garbage)
{
    struct piece piece = {0};
    struct edge_set kept = set_of(holders);
    struct edge_set gone = set_of(garbage);

    mend_enter(txn, &(struct mend){item, 1});
    catalog_check(txn->db);
    extents_load_piece(txn, extents_find_piece(txn, item->piece.id), &piece);
    CHECK(piece.holders.count == kept.count && edge_set_covers(&piece.holders, &kept));
    CHECK_INT(DB_INT(txn->db, "SELECT count(*) FROM garbage"), gone.count);
    for (uint32_t i = 0; i < gone.count; i++)
        CHECK(extents_is_discarded(txn, item->piece.id, gone.edges[i]));
}

static void a_move_updates_all_users_and_remembers_who_is_down(void)
{
    WITH_CATALOG(txn);
    struct mending item = begin(&txn);
    AUTO_OBJECT from = {0};
    AUTO_OBJECT to = {0};

    lone_make(&txn, "g", 0);
    CHECK(object_find(&txn, lone_id('f'), &from) && object_find(&txn, lone_id('g'), &to));
    extents_copy(&txn, &from, &to, to.state.size = 10);
    object_save(&txn, &to);
    enter(&txn, &item, "acd", "b");
}

/* M2. */
static void no_copy_goes_unless_all_that_stay_are_sound(void)
{
    WITH_CATALOG(txn);
    struct mending item = begin(&txn);

    item.good = set_of("b");
    enter(&txn, &item, "abcd", "");
}

static void bad_copies_stay_if_there_is_no_other(void)
{
    WITH_CATALOG(txn);
    struct mending item = begin(&txn);

    item.good = item.stored = set_of("");
    item.bad = set_of("ab");
    enter(&txn, &item, "abd", "");
}

/* M4. The next piece takes its key. */
static void the_copies_of_a_piece_that_has_gone_are_garbage(void)
{
    WITH_CATALOG(txn);
    struct mending item = begin(&txn);

    lone_submit(&txn, "f", (struct record){RECORD_TRUNCATE});
    lone_append(&txn, "f", 10);
    CHECK(extents_load_piece(&txn, KEY, &(struct piece){0}));
    enter(&txn, &item, "", "abcd");
}

/* M3. */
static void a_piece_waits_for_its_garbage(void)
{
    WITH_CATALOG(txn);
    struct mending item = begin(&txn);
    struct edge_set goal = set_of("ae");

    extents_discard(&txn, item.piece.id, &goal);
    CHECK_INT(DB_INT(txn.db, "SELECT count(*) FROM garbage"), 1);
    mend_aim(&item, &txn, &goal);
    CHECK(!edge_set_covers(&item.goal, &goal));
    DB_RUN(txn.db, "DELETE FROM garbage");
    mend_aim(&item, &txn, &goal);
    CHECK(edge_set_covers(&item.goal, &goal) && item.verifies);
}

/* M3. Otherwise b would be given up for a copy that is about to be deleted. */
static void a_copy_that_became_garbage_meanwhile_does_not_count(void)
{
    WITH_CATALOG(txn);
    struct mending item = begin(&txn);
    struct edge_set doomed = set_of("c");

    extents_discard(&txn, item.piece.id, &doomed);
    enter(&txn, &item, "abd", "c");
}

SUITE(CASE(a_move_updates_all_users_and_remembers_who_is_down),
      CASE(no_copy_goes_unless_all_that_stay_are_sound), CASE(bad_copies_stay_if_there_is_no_other),
      CASE(the_copies_of_a_piece_that_has_gone_are_garbage), CASE(a_piece_waits_for_its_garbage),
      CASE(a_copy_that_became_garbage_meanwhile_does_not_count))
