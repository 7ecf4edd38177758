/* X1: a record that a deposed owner replays, and that its mount sends again, lands once. */
#include "edgefs/fog/catalog/effects.h"

#include "check.h"
#include "lone_writer.h"

#define OLD_EPOCH 10
#define NEW_EPOCH 20
#define APPENDS 6

/* The append with the sequence 1 + n has 2^n bytes, so the file's size says which have landed how often. */
static void append(struct txn *txn, uint64_t n)
{
    lone_submit(txn, "f", (struct record){RECORD_APPEND, .seq = 1 + n, .length = UINT64_C(1) << n});
}

static uint64_t size_of_file(struct txn *txn)
{
    return (uint64_t)DB_INT(txn->db, "SELECT size FROM nodes WHERE id = ?", lone_id('f'));
}

/* What an owner logs that takes the appends from 1 on by itself. */
static void commit_alone(struct effects *effects)
{
    WITH_CATALOG(old);

    old.epoch = OLD_EPOCH;
    lone_make(&old, "f", 0);
    old.effects = effects;
    for (uint64_t n = 1; n <= APPENDS; n++)
        append(&old, n);
}

static bool replay_next(struct txn *txn, struct reader *tail)
{
    struct record record;

    if (!reader_more(tail) || !record_get(tail, &record))
        return false;
    writers_commit(txn, &record, "x");
    return true;
}

static void take_over(struct txn *txn)
{
    txn->epoch = OLD_EPOCH;
    lone_make(txn, "f", 0);
    txn->epoch = NEW_EPOCH;
}

/* The mount still has the appends from `resent` on. Each bit of `order` says whose turn it is. */
static uint64_t race(struct bytes effects, uint64_t resent, uint32_t order)
{
    WITH_CATALOG(heir);
    struct reader tail = {effects};

    take_over(&heir);
    for (; order; order >>= 1)
        if (order & 1)
            replay_next(&heir, &tail);
        else if (resent <= APPENDS + 1)
            append(&heir, resent++);
    while (resent <= APPENDS + 1)
        append(&heir, resent++);
    while (replay_next(&heir, &tail))
        continue;
    return size_of_file(&heir);
}

static void each_append_lands_once_however_the_two_interleave(void)
{
    AUTO(effects_free) struct effects effects = effects_begin(1);
    const uint32_t orders[] = {0, 0x3f, 0x155, 0x2aa, 0x07, 0x38, 0x1c7};

    commit_alone(&effects);
    for (uint64_t resent = 1; resent <= APPENDS + 1; resent++)
        for (size_t i = 0; i < COUNT_OF(orders); i++)
            CHECK_INT(race(buffer_bytes(&effects.records), resent, orders[i]), (4 << APPENDS) - 2);
}

static void a_replay_that_starts_over_changes_nothing(void)
{
    AUTO(effects_free) struct effects effects = effects_begin(1);
    WITH_CATALOG(heir);

    commit_alone(&effects);
    take_over(&heir);
    for (int round = 0; round < 2; round++) {
        for (struct reader tail = {buffer_bytes(&effects.records)}; replay_next(&heir, &tail);)
            continue;
        CHECK_INT(size_of_file(&heir), (2 << APPENDS) - 2);
    }
}

/* The owner that logged them may come to own the catalog again. */
static void a_catalog_that_has_the_entries_refuses_their_replay(void)
{
    AUTO(effects_free) struct effects effects = effects_begin(1);
    WITH_CATALOG(heir);

    commit_alone(&effects);
    take_over(&heir);
    DB_RUN(heir.db, "INSERT INTO epochs VALUES (?, x'', 0, 0), (?, x'', 1, 0)", OLD_EPOCH, NEW_EPOCH);
    for (struct reader tail = {buffer_bytes(&effects.records)}; replay_next(&heir, &tail);)
        continue;
    CHECK_INT(size_of_file(&heir), 0);
}

/* A session sees no row whose key has a NULL, and no table that has no key. */
static void every_table_can_be_followed(void)
{
    WITH_CATALOG(txn);

    CHECK_INT(DB_INT(txn.db, "SELECT count(*) FROM pragma_table_list AS t WHERE schema = 'main'"
                             " AND name NOT LIKE 'sqlite%' AND name != 'ledger'"
                             " AND NOT wr AND NOT EXISTS (SELECT 1 FROM"
                             " pragma_table_info(t.name) WHERE pk = 1 AND type = 'INTEGER')"),
              0);
    CHECK_INT(db_status(txn.db), 0);
}

SUITE(CASE(each_append_lands_once_however_the_two_interleave),
      CASE(a_replay_that_starts_over_changes_nothing),
      CASE(a_catalog_that_has_the_entries_refuses_their_replay), CASE(every_table_can_be_followed))
