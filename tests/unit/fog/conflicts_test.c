#include <string.h>

#include "writers.h"

#define LATE RECORD_LATE
#define REWRITE RECORD_REWRITE

/* A writer's idea of a node. In a path each name is one letter, and a capital is a directory. */
struct known {
    struct txn *txn;
    uint64_t writer;
    struct basis basis;
    const char *path;
};

static void add_trail(struct buffer *trail, const char *path, struct id id)
{
    for (const char *at = path;; at += 2) {
        trail_add(trail, &(struct step){at[1] ? (struct id){1, (uint64_t)*at} : id, bytes_at(at, 1),
                                        *at < 'a' ? S_IFDIR | 0755 : S_IFREG | 0644});
        if (!at[1])
            return;
    }
}

static void submit(const struct known *node, struct record record, const char *letter)
{
    AUTO_BUFFER trail = {0};

    add_trail(&trail, node->path, node->basis.id);
    record.node = node->basis;
    record.trail = buffer_bytes(&trail);
    record = writers_sign(node->txn, node->writer, record);
    writers_commit(node->txn, &record, letter);
}

static struct known make(struct txn *txn, uint64_t writer, const char *path, uint32_t flags)
{
    struct known node = {
        txn, writer, {{writer, (uint64_t)path[strlen(path) - 1]}, 0, WRITER_RUN(writer) + txn->tick}, path};

    submit(&node, (struct record){RECORD_CREATE, flags}, "-");
    return node;
}

static struct known see(struct txn *txn, uint64_t writer, const char *path)
{
    AUTO_OBJECT object = {0};

    CHECK(object_find_path(txn, bytes_of(path), &object));
    return (struct known){
        txn, writer, {object.state.id, object.state.version, WRITER_RUN(writer) + txn->tick}, path};
}

static void put(const struct known *node, uint32_t flags, uint64_t offset, uint64_t length,
                const char *letter)
{
    submit(node, (struct record){RECORD_WRITE, flags, .offset = offset, .length = length}, letter);
}

static void append(const struct known *node, uint32_t flags, const char *letter)
{
    submit(node, (struct record){RECORD_APPEND, flags, .length = 1}, letter);
}

static void empty(const struct known *node, uint32_t flags)
{
    submit(node, (struct record){RECORD_TRUNCATE, flags}, "-");
}

static void erase(const struct known *node, uint32_t flags)
{
    submit(node, (struct record){RECORD_UNLINK, flags}, "-");
}

static void move(struct known node, uint32_t flags, const char *to, const struct known *victim)
{
    AUTO_BUFFER from = {0};

    add_trail(&from, node.path, node.basis.id);
    node.path = to;
    submit(&node,
           (struct record){RECORD_RENAME, flags, .from = buffer_bytes(&from),
                           .other = victim ? victim->basis : (struct basis){NO_ID}},
           "-");
}

static void add_content(struct txn *txn, const struct object *file, struct buffer *out)
{
    struct extent extent;
    struct piece piece;

    for (uint64_t at = 0; at < file->state.size; at++) {
        bool is_data = extents_next(txn, file->key, at, &extent) && extent.start <= at &&
                       extents_load_piece(txn, extent.piece, &piece);
        *buffer_extend(out, 1) = is_data ? (uint8_t)piece.id.run : '.';
    }
}

/* The whole tree, oldest node first, as "PATH=CONTENT ". */
static void expect(struct txn *txn, const char *wanted)
{
    AUTO_BUFFER tree = {0};
    AUTO_OBJECT object = {0};

    DB_EACH (rows, txn->db, "SELECT node FROM entries ORDER BY node") {
        CHECK(object_load(txn, db_take_int(&rows), &object));
        buffer_add(&tree, bytes_of(tree.size ? " " : ""));
        object_add_path(txn, object.key, &tree);
        buffer_add(&tree, bytes_of(S_ISREG(object.state.mode) ? "=" : ""));
        add_content(txn, &object, &tree);
    }
    CHECK_TEXT(buffer_text(&tree), wanted);
}

/* Two writers, `mine` and `theirs`, have both seen D/f hold "ooo". */
#define WITH_SHARED_FILE()                                                                                   \
    WITH_CATALOG(txn);                                                                                       \
    make_shared_file(&txn);                                                                                  \
    const struct known mine = see(&txn, 2, "D/f");                                                           \
    const struct known theirs = see(&txn, 3, "D/f")

static void make_shared_file(struct txn *txn)
{
    make(txn, 1, "D", 0);
    const struct known file = make(txn, 1, "D/f", 0);

    put(&file, 0, 0, 3, "o");
}

static void directories_merge(void)
{
    WITH_CATALOG(txn);

    make(&txn, 2, "D", 0);
    make(&txn, 1, "D", LATE);
    make(&txn, 1, "D/f", LATE);
    expect(&txn, "D D/f=");
    CHECK_INT(DB_INT(txn.db, "SELECT conflicts FROM catalog"), 1);
}

static void appends_merge(void)
{
    WITH_SHARED_FILE();

    append(&theirs, 0, "t");
    append(&mine, LATE, "m");
    expect(&txn, "D D/f=oootm");
}

static void a_replacement_takes_appends_but_nothing_that_destroys(void)
{
    WITH_CATALOG(txn);
    const struct known older = make(&txn, 3, "g", 0);

    put(&older, 0, 0, 2, "t");
    make_shared_file(&txn);
    const struct known mine = see(&txn, 2, "D/f");

    move(older, 0, "D/f", NULL);
    append(&mine, LATE, "m");
    empty(&mine, LATE);
    erase(&mine, LATE);
    expect(&txn, "D/f=ttm D");
}

static void overwrites_keep_both(void)
{
    WITH_SHARED_FILE();

    append(&theirs, 0, "t");
    empty(&mine, LATE | REWRITE);
    put(&mine, LATE | REWRITE, 0, 1, "m");
    put(&mine, REWRITE, 1, 1, "n");
    expect(&txn, "D D/f=ooot D/f.conflict-c-1=mn");
}

static void partial_overwrites_keep_both(void)
{
    WITH_SHARED_FILE();

    append(&theirs, 0, "t");
    put(&mine, LATE, 1, 1, "m");
    expect(&txn, "D D/f=ooot D/f.conflict-c-1=omot");
}

static void a_rename_spares_what_changed(void)
{
    WITH_SHARED_FILE();

    append(&theirs, 0, "t");
    move(make(&txn, 2, "g", LATE), LATE, "D/f", &mine);
    expect(&txn, "D D/f=ooot D/f.conflict-c-1=");
}

static void names_that_cannot_merge_keep_both(void)
{
    WITH_CATALOG(txn);

    make_shared_file(&txn);
    make(&txn, 2, "D/f", LATE | RECORD_EXCLUSIVE);
    expect(&txn, "D D/f=ooo D/f.conflict-c-1=");
}

static void the_copy_of_a_new_file_holds_only_its_own_bytes(void)
{
    WITH_CATALOG(txn);

    make_shared_file(&txn);
    const struct known mine = make(&txn, 2, "D/f", LATE);

    put(&mine, LATE, 0, 1, "m");
    expect(&txn, "D D/f=ooo D/f.conflict-c-1=m");
}

static void destruction_of_the_unseen_is_skipped(void)
{
    WITH_SHARED_FILE();
    const struct known dir = see(&txn, 2, "D");

    append(&theirs, 0, "t");
    empty(&mine, LATE);
    erase(&mine, LATE);
    erase(&dir, LATE);
    expect(&txn, "D D/f=ooot");
}

static void a_skipped_truncation_does_not_block_later_ones(void)
{
    WITH_SHARED_FILE();

    append(&theirs, 0, "t");
    empty(&mine, LATE);
    empty(&mine, 0);
    put(&mine, 0, 0, 1, "m");
    expect(&txn, "D D/f=m");
}

static void what_is_written_to_comes_back(void)
{
    WITH_SHARED_FILE();
    const struct known dir = see(&txn, 3, "D");

    erase(&theirs, 0);
    erase(&dir, 0);
    append(&mine, LATE, "m");
    expect(&txn, "D/f=ooom D");
}

static void an_overwrite_comes_back_without_the_old_tail(void)
{
    WITH_SHARED_FILE();

    append(&theirs, 0, "t");
    empty(&mine, LATE | REWRITE);
    erase(&theirs, 0);
    put(&mine, LATE | REWRITE, 0, 1, "m");
    expect(&txn, "D D/f=m");
}

static void what_came_back_is_guarded_in_the_next_outage(void)
{
    WITH_SHARED_FILE();

    erase(&theirs, 0);
    put(&mine, LATE, 0, 1, "m");
    put(&mine, LATE, 1, 1, "n");
    put(&theirs, 0, 2, 1, "t");
    put(&mine, LATE, 2, 1, "p");
    expect(&txn, "D D/f=mnt D/f.conflict-c-1=mnp");
}

static void what_was_collected_comes_back_with_holes(void)
{
    WITH_SHARED_FILE();

    erase(&theirs, 0);
    writers_drop_orphans(&txn);
    put(&mine, LATE, 2, 1, "m");
    append(&mine, LATE, "n");
    expect(&txn, "D D/f=..mn");
}

static void a_rename_of_what_moved_is_skipped(void)
{
    WITH_SHARED_FILE();

    move(theirs, 0, "t", NULL);
    move(mine, LATE, "m", NULL);
    expect(&txn, "D t=ooo");
}

static void the_later_attribute_wins(void)
{
    WITH_SHARED_FILE();

    submit(&theirs, (struct record){RECORD_SET_ATTRS, .attrs = ATTR_UID, .uid = 7}, "-");
    submit(&mine, (struct record){RECORD_SET_ATTRS, LATE, .attrs = ATTR_UID, .uid = 8}, "-");
    CHECK_INT(DB_INT(txn.db, "SELECT uid FROM nodes WHERE id = ?", mine.basis.id), 8);
}

static void interleave_overwrites(const struct known *mine, const struct known *theirs, uint32_t last_flags)
{
    empty(mine, REWRITE);
    put(mine, REWRITE, 0, 1, "m");
    empty(theirs, REWRITE);
    put(theirs, REWRITE, 0, 4, "t");
    put(mine, REWRITE | last_flags, 1, 1, "n");
}

static void the_last_overwrite_wins_whole(void)
{
    WITH_SHARED_FILE();

    interleave_overwrites(&mine, &theirs, 0);
    expect(&txn, "D D/f=mn");
}

static void an_overwrite_cut_by_an_outage_is_kept_whole(void)
{
    WITH_SHARED_FILE();

    interleave_overwrites(&mine, &theirs, LATE);
    expect(&txn, "D D/f=tttt D/f.conflict-c-1=mn");
}

static void retries_that_join_differently_apply_once(void)
{
    WITH_SHARED_FILE();

    submit(&mine, (struct record){RECORD_APPEND, .first_seq = 1, .seq = 2, .length = 2}, "a");
    submit(&mine, (struct record){RECORD_APPEND, .first_seq = 1, .seq = 3, .length = 3}, "b");
    submit(&mine, (struct record){RECORD_APPEND, .seq = 2, .length = 1}, "c");
    submit(&mine, (struct record){RECORD_APPEND, .seq = 3, .length = 1}, "d");
    append(&theirs, 0, "t");
    expect(&txn, "D D/f=oooaadt");
    CHECK_INT(DB_INT(txn.db, "SELECT count(*) FROM garbage"), 2);
}

static void an_early_truncation_applies_once(void)
{
    WITH_SHARED_FILE();

    submit(&mine, (struct record){RECORD_TRUNCATE, RECORD_EARLY, .seq = 5}, "-");
    append(&theirs, 0, "t");
    submit(&mine, (struct record){RECORD_TRUNCATE, RECORD_EARLY, .seq = 5}, "-");
    submit(&mine, (struct record){RECORD_TRUNCATE, .seq = 5}, "-");
    expect(&txn, "D D/f=t");
    CHECK_NONE(txn.db, "ahead");
}

static void a_refusal_holds_up_only_what_lies_behind_it(void)
{
    WITH_SHARED_FILE();
    static const uint64_t lanes[][2] = {{2, 2}, {3, 2}, {3, 3}, {4, 4}};
    struct record batch[COUNT_OF(lanes)];

    for (size_t i = 0; i < COUNT_OF(lanes); i++)
        batch[i] = writers_sign(&txn, 2,
                                (struct record){RECORD_APPEND, .seq = i + 1, .lane_count = 2,
                                                .lanes = {lanes[i][0], lanes[i][1]}, .node = mine.basis,
                                                .length = 1});
    writers_commit(&txn, batch, "!bcd");
    append(&theirs, 0, "t");
    writers_commit(&txn, batch, "abcd");
    expect(&txn, "D D/f=ooodtabc");
}

static void an_id_that_is_used_twice_fails_no_commit(void)
{
    WITH_CATALOG(txn);

    submit(&(struct known){&txn, 1, {{1, 'A'}}, "A/b"}, (struct record){RECORD_CREATE}, "-");
    append(&(struct known){&txn, 1, {{1, 'C'}}, "C/d"}, 0, "x");
    expect(&txn, "A C");

    /* These take the ids that the next conflict copy would have got. */
    struct known mine = make(&txn, 1, "f", 0);
    struct known theirs = see(&txn, 2, "f");
    const char *const squatters[] = {"p", "q", "r", "s"};
    uint64_t first = 1000;

    for (size_t i = 0; i < COUNT_OF(squatters); i++)
        submit(&(struct known){&txn, 1, {{WRITER_RUN(2) | UINT64_C(1) << 63, first + i}}, squatters[i]},
               (struct record){RECORD_CREATE}, "-");
    put(&mine, 0, 0, 1, "m");
    CHECK(txn.tick < first);
    txn.tick = first - 1;
    put(&theirs, LATE, 0, 1, "t");
    expect(&txn, "A C f=m p= q= r= s= f.conflict-c-1=t");
}

SUITE(CASE(directories_merge), CASE(appends_merge), CASE(what_was_collected_comes_back_with_holes),
      CASE(what_came_back_is_guarded_in_the_next_outage),
      CASE(a_replacement_takes_appends_but_nothing_that_destroys), CASE(overwrites_keep_both),
      CASE(partial_overwrites_keep_both), CASE(a_rename_spares_what_changed),
      CASE(names_that_cannot_merge_keep_both), CASE(the_copy_of_a_new_file_holds_only_its_own_bytes),
      CASE(destruction_of_the_unseen_is_skipped), CASE(a_skipped_truncation_does_not_block_later_ones),
      CASE(what_is_written_to_comes_back), CASE(an_overwrite_comes_back_without_the_old_tail),
      CASE(a_rename_of_what_moved_is_skipped), CASE(the_later_attribute_wins),
      CASE(the_last_overwrite_wins_whole), CASE(an_overwrite_cut_by_an_outage_is_kept_whole),
      CASE(retries_that_join_differently_apply_once), CASE(an_early_truncation_applies_once),
      CASE(a_refusal_holds_up_only_what_lies_behind_it), CASE(an_id_that_is_used_twice_fails_no_commit))
