#include "edgefs/fog/catalog/custody.h"

#include "check.h"
#include "edgefs/base/clock.h"
#include "edgefs/base/thread.h"
#include "lone_writer.h"

#define OWNER ((struct id){1, 1})
#define HEIR ((struct id){2, 2})

struct pair {
    struct catalog *owner, *copy;
    struct error error;
};

static void append(struct txn *txn, void *context)
{
    (void)context;
    lone_make(txn, "f", 1);
}

static void pair_open(struct pair *pair)
{
    CHECK_INT(catalog_open_copy("owner.db", false, &pair->owner, &pair->error), 0);
    CHECK_INT(catalog_reign(pair->owner, OWNER, 0, &pair->error), 0);
    CHECK_INT(catalog_write(pair->owner, append, NULL, &pair->error), 0);
    CHECK_INT(catalog_keep_log(pair->owner, true, &pair->error), 0);
    CHECK_INT(catalog_export(pair->owner, "copy.db", &pair->error), 0);
    CHECK_INT(catalog_open_copy("copy.db", false, &pair->copy, &pair->error), 0);
}

static void pair_close(struct pair *pair)
{
    catalog_close(pair->owner);
    catalog_close(pair->copy);
}

#define WITH_PAIR(name)                                                                                      \
    AUTO(pair_close) struct pair name = {0};                                                                 \
    pair_open(&(name))

static struct milestone milestone_of(struct catalog *catalog)
{
    WITH_SNAPSHOT(txn, catalog);

    return chronicle_milestone(txn.db);
}

static int64_t size_in(struct catalog *catalog)
{
    WITH_SNAPSHOT(txn, catalog);

    return DB_INT(txn.db, "SELECT size FROM nodes WHERE id = ?", lone_id('f'));
}

static int ship(struct pair *pair, uint64_t after)
{
    WITH_SNAPSHOT(txn, pair->owner);
    AUTO_BUFFER entries = {0};

    chronicle_add_entries(txn.db, after, MIB, &entries);
    return catalog_follow(pair->copy, buffer_bytes(&entries), 0, &pair->error);
}

struct writer {
    struct catalog *catalog;
    pthread_t thread;
    _Atomic int result;
};

static void *write_once(void *argument)
{
    struct writer *writer = argument;
    struct error error;

    writer->result = catalog_write(writer->catalog, append, NULL, &error);
    return NULL;
}

/* Returns once its write is committed, with that entry's number. */
static uint64_t writer_start(struct writer *writer, struct catalog *catalog)
{
    uint64_t before = milestone_of(catalog).number;

    *writer = (struct writer){catalog, .result = 1};
    writer->thread = thread_start("writer", write_once, writer);
    return catalog_await_log(catalog, before, NO_DEADLINE).number;
}

static void a_write_waits_until_a_copy_has_it(void)
{
    WITH_PAIR(pair);
    struct writer writer;
    uint64_t number = writer_start(&writer, pair.owner);

    catalog_set_company(pair.owner, &(struct company){number - 1});
    CHECK_INT(catalog_await_log(pair.owner, 0, 0).answered, number - 1);
    CHECK_INT(writer.result, 1);
    CHECK_INT(ship(&pair, number - 1), 0);
    catalog_set_company(pair.owner, &(struct company){number});
    thread_join(writer.thread);
    CHECK_INT(writer.result, 0);
    CHECK_INT(size_in(pair.copy), 2);

    CHECK_INT(ship(&pair, number - 1), -ESTALE);
    CHECK_INT(catalog_write(pair.copy, append, NULL, &pair.error), -EHOSTUNREACH);
    CHECK_INT(size_in(pair.copy), 2);
}

static void a_deposed_owner_fails_what_is_unconfirmed_and_notes_that(void)
{
    WITH_PAIR(pair);
    struct writer writer;
    uint64_t number = writer_start(&writer, pair.owner);

    catalog_resign(pair.owner);
    thread_join(writer.thread);
    CHECK_INT(writer.result, -EHOSTUNREACH);
    CHECK_INT(catalog_write(pair.owner, append, NULL, &pair.error), -EHOSTUNREACH);
    WITH_SNAPSHOT(txn, pair.owner);
    CHECK_INT(chronicle_load(txn.db).unanswered, number);
}

static void a_new_term_leaves_the_old_owners_ticks_behind(void)
{
    WITH_PAIR(pair);
    struct milestone fork = milestone_of(pair.copy);
    struct milestone end;

    catalog_set_company(pair.owner, &(struct company){.alone = true});
    CHECK_INT(catalog_write(pair.owner, append, NULL, &pair.error), 0);
    struct milestone old = milestone_of(pair.owner);

    CHECK_INT(catalog_reign(pair.copy, HEIR, 1, &pair.error), 0);
    WITH_SNAPSHOT(txn, pair.copy);
    CHECK_INT(txn.tick, term_first_tick(1));
    CHECK(chronicle_end_of(txn.db, old.epoch, &end));
    CHECK_INT(end.tick, fork.tick);
    CHECK(chronicle_reaches(txn.db, &fork));
    CHECK(!chronicle_reaches(txn.db, &old));
}

static void what_a_copy_may_count_on_is_spared(void)
{
    WITH_PAIR(pair);
    uint64_t shipped = milestone_of(pair.copy).tick;
    struct writer writer;

    catalog_set_company(pair.owner, &(struct company){.shipped_tick = shipped});
    writer_start(&writer, pair.owner);
    uint64_t doubtful = milestone_of(pair.owner).tick;

    catalog_set_company(pair.owner, &(struct company){.alone = true});
    thread_join(writer.thread);
    CHECK_INT(catalog_write(pair.owner, append, NULL, &pair.error), 0);
    CHECK_INT(catalog_reign(pair.owner, OWNER, 0, &pair.error), 0);
    {
        WITH_SNAPSHOT(txn, pair.owner);
        CHECK(txn.alone);
        CHECK_INT(txn.spared_after, shipped);
        CHECK_INT(txn.spared_through, doubtful);
    }
    struct milestone now = milestone_of(pair.owner);

    catalog_set_company(pair.owner, &(struct company){now.number, now.number, now.tick});
    WITH_SNAPSHOT(txn, pair.owner);
    CHECK(!txn.alone);
    CHECK_INT(txn.spared_after, now.tick);
}

/* Makes the entry before this one count as half of the most. */
static void log_much(struct txn *txn, void *context)
{
    append(txn, context);
    DB_RUN(txn->db, "UPDATE log SET reach = reach + ? WHERE number = (SELECT max(number) FROM log)",
           LOG_MAX_BYTES / 2);
}

static void a_copy_that_the_log_has_outgrown_takes_a_snapshot(void)
{
    WITH_PAIR(pair);
    struct milestone behind = milestone_of(pair.copy);

    catalog_set_company(pair.owner, &(struct company){.alone = true});
    for (int64_t count = 1; count <= 4; count++) {
        CHECK_INT(catalog_write(pair.owner, log_much, NULL, &pair.error), 0);
        WITH_SNAPSHOT(txn, pair.owner);
        CHECK_INT(chronicle_reaches(txn.db, &behind), count < 4);
    }
    CHECK_INT(catalog_export(pair.owner, "snapshot.db", &pair.error), 0);
    CHECK_INT(catalog_import(pair.copy, "snapshot.db", &pair.error), 0);
    CHECK_INT(size_in(pair.copy), 5);
    CHECK_INT(milestone_of(pair.copy).number, milestone_of(pair.owner).number);
}

SUITE(CASE(a_write_waits_until_a_copy_has_it), CASE(a_deposed_owner_fails_what_is_unconfirmed_and_notes_that),
      CASE(a_new_term_leaves_the_old_owners_ticks_behind), CASE(what_a_copy_may_count_on_is_spared),
      CASE(a_copy_that_the_log_has_outgrown_takes_a_snapshot))
