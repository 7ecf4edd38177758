#include "edgefs/fog/catalog/fence.h"

#include "lone_writer.h"

#define AUTO_FENCE AUTO(close_fence) struct fence

static void close_fence(struct fence **fence)
{
    fence_close(*fence);
}

/* F2, F3. */
static void what_is_condemned_is_never_admitted(void)
{
    WITH_CATALOG(txn);
    AUTO_FENCE *fence = fence_open();
    struct label slow = {.version = txn.tick};

    fence_ripen(fence, txn.tick);
    CHECK(!fence_condemns(fence, &txn, &slow));
    fence_ripen(fence, txn.tick);
    CHECK(fence_condemns(fence, &txn, &slow) && fence_admits(&txn, &slow));
    fence_raise_past(&txn, &slow);
    CHECK(!fence_admits(&txn, &slow));

    struct label fresh = {.version = txn.tick};
    CHECK(fence_admits(&txn, &fresh) && !fence_condemns(fence, &txn, &fresh));
    slow.catalog = (struct id){7, 7};
    CHECK(!fence_condemns(fence, &txn, &slow));
}

static void a_commit_from_behind_the_fence_leaves_only_garbage(void)
{
    WITH_CATALOG(txn);

    lone_make(&txn, "f", 10);
    fence_raise_past(&txn, &(struct label){0});
    lone_append(&txn, "f", 10);
    CHECK_INT(DB_INT(txn.db, "SELECT count(*) FROM pieces"), 1);
    CHECK_INT(DB_INT(txn.db, "SELECT count(*) FROM garbage"), 1);
}

/* F1, F4. */
static void a_lost_future_is_kept_whatever_the_tick(void)
{
    WITH_CATALOG(txn);
    AUTO_FENCE *fence = fence_open();
    struct station station = {.fence = fence};
    struct submission resent = {.record = {.run = 5, .first_seq = 8, .seq = 9}, .settled = true};

    fence_raise_past(&txn, &(struct label){.version = 10});
    txn.epoch = 99;
    fence_ripen(fence, 1000);
    fence_ripen(fence, 1000);
    fence_raise_past(&txn, &(struct label){.epoch = 99, .version = 1000});
    fence_note_settled(&(struct commit){&(struct exchange){&station}, &resent, 1});
    CHECK(fence_condemns(fence, &txn, &(struct label){.version = 10}));
    CHECK(!fence_condemns(fence, &txn, &(struct label){.version = 11, .run = 5, .seq = 7}));
    CHECK(fence_condemns(fence, &txn, &(struct label){.version = 11, .run = 5, .seq = 8}));
    CHECK(!fence_condemns(fence, &txn, &(struct label){.epoch = 50, .version = 1}));
}

SUITE(CASE(what_is_condemned_is_never_admitted), CASE(a_commit_from_behind_the_fence_leaves_only_garbage),
      CASE(a_lost_future_is_kept_whatever_the_tick))
