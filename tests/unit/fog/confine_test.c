/* Records that no mount would send, from a client that is confined to A/I. */
#include "edgefs/fog/guard/confine.h"

#include <string.h>

#include "writers.h"

#define OWNER 1
#define CLIENT 2
#define ROUNDS 3000

/* Each name is one letter, and a capital is a directory. The owner's ids go by the name. */
static const char *const tree[] = {"A",     "A/I",     "A/O",   "B",   "A/I/D",
                                   "A/I/f", "A/I/D/g", "A/O/s", "A/t", "B/u"};
static const char letters[] = "AIOBDfgstuNn";

static struct id id_of(uint64_t writer, char name)
{
    return (struct id){WRITER_RUN(writer), (uint64_t)name};
}

static void add_step(struct buffer *trail, struct id id, const char *name)
{
    trail_add(trail, &(struct step){id, bytes_at(name, 1), *name < 'a' ? S_IFDIR | 0755 : S_IFREG | 0644});
}

/* Returns whether it was applied. */
static bool submit(struct txn *txn, uint64_t writer, const char *subtree, struct record record)
{
    struct parcel parcel = {
        .id = {'x', ++txn->tick}, .data.size = (size_t)record.length, .placed = {1, {{1, 1}}}};
    struct submission submission = {writers_sign(txn, writer, record),
                                    record_has_data(&record) ? &parcel : NULL};
    struct exchange exchange = {.ask = {ASK_APPLY, .client = bytes_of("c"), .subtree = bytes_of(subtree)}};
    AUTO_ITEM item = {0};

    commit_apply(txn, &(struct commit){&exchange, &submission, 1});
    if (*subtree)
        confine_news(&exchange, txn);
    for (struct reader in = {buffer_bytes(&exchange.items)}; *subtree && news_next(&in, &item);)
        if (item.kind == NEWS_NODE || item.kind == NEWS_ENTRY)
            CHECK(item.state.id.run != WRITER_RUN(OWNER) || !strchr("OBstu", (int)item.state.id.serial));
    buffer_free(&exchange.items);
    return submission.settled;
}

static bool make(struct txn *txn, uint64_t writer, const char *subtree, const char *path, struct id id)
{
    AUTO_BUFFER trail = {0};

    for (const char *at = path; at[1]; at += 2)
        add_step(&trail, id_of(OWNER, *at), at);
    add_step(&trail, id, path + strlen(path) - 1);
    return submit(txn, writer, subtree,
                  (struct record){RECORD_CREATE, .node = {id}, .trail = buffer_bytes(&trail)});
}

static void plant(struct txn *txn)
{
    for (size_t i = 0; i < COUNT_OF(tree); i++)
        CHECK(make(txn, OWNER, "", tree[i], id_of(OWNER, tree[i][strlen(tree[i]) - 1])));
}

/* All that lies outside, and what the client may not change of the directories above. */
static void describe_outside(struct txn *txn, struct buffer *out)
{
    DB_EACH (rows, txn->db,
             "WITH RECURSIVE inside (key) AS (SELECT node FROM entries WHERE dir = ?1 AND name = x'49'"
             "  UNION SELECT node FROM entries JOIN inside ON dir = inside.key)"
             " SELECT printf('%d/%s=%d %o %d %d %d %s;', dir, name, key, mode, size, version, iif(key = ?1, "
             "0, tick),"
             "  hex(props)) FROM entries JOIN nodes ON key = node"
             " WHERE dir NOT IN inside AND NOT (dir = ?1 AND name = x'49') ORDER BY dir, name",
             object_key_at(txn, ROOT_KEY, bytes_of("A")))
        buffer_add(out, db_take_bytes(&rows));
}

static uint32_t draw(uint64_t *seed, uint32_t count)
{
    *seed = *seed * UINT64_C(6364136223846793005) + 1;
    return (uint32_t)(*seed >> 33) % count;
}

static struct id any_id(uint64_t *seed)
{
    uint64_t writer = draw(seed, 4) ? OWNER : CLIENT;

    return id_of(writer, letters[draw(seed, sizeof(letters) - 1)]);
}

/* It starts out as an honest one would, and then any id or name may be a lie. */
static void add_any_trail(uint64_t *seed, struct id node, struct buffer *trail)
{
    for (uint32_t i = 0, depth = draw(seed, 4); i < depth; i++) {
        const char *name = draw(seed, 8) ? &"AID"[i] : &letters[draw(seed, 5)];
        add_step(trail, draw(seed, 6) ? id_of(OWNER, *name) : any_id(seed), name);
    }
    add_step(trail, node,
             draw(seed, 2) ? &(char){(char)node.serial} : &letters[draw(seed, sizeof(letters) - 1)]);
}

static bool submit_any(struct txn *txn, uint64_t *seed)
{
    struct record record = {RECORD_CREATE + draw(seed, RECORD_KINDS - 1), .key = bytes_of("k"),
                            .attrs = ATTR_MODE};
    AUTO_BUFFER trail = {0};
    AUTO_BUFFER from = {0};

    record.flags = draw(seed, RECORD_FLAGS + 1) & ~(uint32_t)RECORD_EARLY;
    record.node.id = any_id(seed);
    record.node.stint = draw(seed, 3);
    record.length = record_has_data(&record);
    if (record_changes_names(&record) || draw(seed, 8))
        add_any_trail(seed, record.node.id, &trail);
    if (record.kind == RECORD_RENAME) {
        add_any_trail(seed, record.node.id, &from);
        record.other.id = draw(seed, 2) ? any_id(seed) : NO_ID;
    }
    record.trail = buffer_bytes(&trail);
    record.from = buffer_bytes(&from);
    return submit(txn, CLIENT, "A/I", record);
}

static void no_record_changes_or_reveals_what_is_outside(void)
{
    WITH_CATALOG(txn);
    AUTO_BUFFER before = {0};
    uint64_t seed = 1;
    uint32_t applied = 0;

    plant(&txn);
    describe_outside(&txn, &before);
    for (uint32_t i = 0; i < ROUNDS; i++) {
        AUTO_BUFFER after = {0};

        applied += submit_any(&txn, &seed);
        describe_outside(&txn, &after);
        CHECK_TEXT(buffer_text(&after), buffer_text(&before));
    }
    catalog_check(txn.db);
    CHECK(applied > ROUNDS / 5 && applied < ROUNDS);
}

static void the_runs_and_ids_of_others_cannot_be_taken(void)
{
    WITH_CATALOG(txn);
    AUTO_OBJECT object = {0};

    plant(&txn);
    CHECK(!make(&txn, OWNER, "A/I", "A/I/n", id_of(OWNER, 'n')));
    CHECK(make(&txn, CLIENT, "A/I", "A/I/n", id_of(OWNER, 'n')));
    CHECK(object_find_path(&txn, bytes_of("A/I/n"), &object) &&
          !object_find(&txn, id_of(OWNER, 'n'), &object));
    CHECK(!make(&txn, CLIENT, "A/O", "A/O/m", id_of(CLIENT, 'm')));
    confine_reserve_run(&txn, WRITER_RUN(3));
    CHECK(!make(&txn, 3, "A/I", "A/I/m", id_of(3, 'm')));
}

static void a_deleted_file_stays_on_its_side(void)
{
    WITH_CATALOG(txn);
    AUTO_OBJECT object = {0};

    plant(&txn);
    for (const char *pair = "IfOs"; *pair; pair += 2) {
        AUTO_BUFFER trail = {0};
        const struct id file = id_of(OWNER, pair[1]);

        add_step(&trail, id_of(OWNER, pair[0]), pair);
        add_step(&trail, file, pair + 1);
        CHECK(submit(&txn, OWNER, "",
                     (struct record){RECORD_UNLINK, .node = {file}, .trail = buffer_bytes(&trail)}));
        CHECK(object_find(&txn, file, &object) && object.state.nlink == 0);
        CHECK_INT(confine_locate(&txn, bytes_of("A/I"), &object, NULL),
                  *pair == 'I' ? REACH_BELOW : REACH_OUTSIDE);
    }
}

SUITE(CASE(no_record_changes_or_reveals_what_is_outside), CASE(the_runs_and_ids_of_others_cannot_be_taken),
      CASE(a_deleted_file_stays_on_its_side))
