/* Whatever batch the fog takes in must resolve, and leave its catalog sound. */
#include "../unit/fog/writers.h"
#include "edgefs/fog/asks/manifest.h"
#include "fuzz.h"

/* Commits it, and checks that the mount could read the answer. Returns the catalog's tick after that. */
static uint64_t apply(struct txn *txn, struct commit *commit)
{
    AUTO_BUFFER answer = {0};
    struct news_head head = {0};

    commit_apply(txn, commit);
    CHECK_INT(db_status(txn->db), 0);
    news_put_head(&answer, &head);
    buffer_add(&answer, buffer_bytes(&commit->exchange->items));
    buffer_free(&commit->exchange->items);
    CHECK_INT(news_open(&(struct reader){buffer_bytes(&answer)}, &head), 0);
    return txn->tick;
}

static void commit_twice(struct commit *commit)
{
    WITH_CATALOG(txn);
    AUTO_FREE struct parcel *parcels = memory_zeroed(commit->count, sizeof(*parcels));
    bool any_early = false;

    for (size_t i = 0; i < commit->count; i++) {
        const struct record *record = &commit->all[i].record;

        parcels[i] =
            (struct parcel){.id = {9, i + 1}, .data.size = (size_t)record->length, .placed = {1, {{1, 1}}}};
        commit->all[i].parcel = record_has_data(record) ? &parcels[i] : NULL;
    }
    uint64_t tick = apply(&txn, commit);
    bool all_settled = true;

    catalog_check(txn.db);
    for (size_t i = 0; i < commit->count; i++) {
        all_settled &= commit->all[i].settled;
        any_early |= commit->all[i].record.flags & RECORD_EARLY;
        commit->all[i] = (struct submission){commit->all[i].record};
    }
    if (all_settled && !any_early)
        CHECK_INT(apply(&txn, commit), tick); /* a repeat changes nothing */
}

static bool run_batch(struct bytes input)
{
    struct exchange exchange = {.ask = {ASK_COMMIT, .run = 1, .client = RAW("c"), .body = input}};
    struct commit commit = {&exchange};
    uint64_t data_bytes;
    bool taken = manifest_read(&commit, &data_bytes) == 0 && commit.count > 0;

    if (taken) {
        CHECK(commit.count <= BATCH_MAX_RECORDS && data_bytes <= BATCH_MAX_BYTES);
        commit_twice(&commit);
    }
    free(commit.all);
    return taken;
}

static void sow_batch(struct buffer *seeds)
{
    AUTO_BUFFER seed = {0};

    fuzz_add_records(&seed, 0);
    put_bytes(seeds, buffer_bytes(&seed));
    fuzz_add_records(&seed, RECORD_LATE | RECORD_REWRITE);
    fuzz_sow(seeds, &seed);
}

const struct fuzz_target fuzz_batch = {"batch", run_batch, sow_batch};
