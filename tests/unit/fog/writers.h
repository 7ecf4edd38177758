/* Commits records as mounts would. A piece's id holds the one letter that it is taken to be filled with. */
#pragma once

#include <errno.h>
#include <sys/stat.h>

#include "catalog_check.h"
#include "edgefs/fog/catalog/chronicle.h"
#include "edgefs/fog/catalog/commit.h"

#define WRITER_RUN(number) ((uint64_t)(number) << 48)

static inline struct txn writers_open(void)
{
    struct txn txn = {.realm = ROOT_REALM, .tick = 1};
    struct error error;

    CHECK_INT(db_open("", DB_SCRATCH, &txn.db, &error), 0);
    db_begin(txn.db);
    schema_create(txn.db, 0);
    chronicle_create(txn.db);
    return txn;
}

static inline void writers_close(struct txn *txn)
{
    db_close(txn->db);
}

#define WITH_CATALOG(name) AUTO(writers_close) struct txn name = writers_open()

/* Fills in the run, the sequence and the lane, where they are left out. */
static inline struct record writers_sign(struct txn *txn, uint64_t writer, struct record record)
{
    record.run = WRITER_RUN(writer);
    if (record.lane_count == 0)
        record.lanes[record.lane_count++] = ROOT_LANE;
    if (record.seq == 0)
        record.seq = commit_mark_of(txn, &record) + 1;
    if (record.first_seq == 0)
        record.first_seq = record.seq;
    return record;
}

/* Leaves the catalog as the collector does, once no deleted file is open. */
static inline void writers_drop_orphans(struct txn *txn)
{
    AUTO_OBJECT file = {0};

    while (object_load(txn, DB_INT(txn->db, "SELECT node FROM orphans"), &file)) {
        DB_RUN(txn->db, "DELETE FROM orphans WHERE node = ?", file.key);
        extents_clear(txn, &file, 0, INT64_MAX);
        object_delete(txn, &file);
    }
    DB_RUN(txn->db, "DELETE FROM drafts");
}

/* One batch. A letter for each record; the edges refuse the piece of one that has '!'. */
static inline void writers_commit(struct txn *txn, const struct record *records, const char *letters)
{
    size_t count = bytes_of(letters).size;
    AUTO_FREE struct parcel *parcels = memory_zeroed(count, sizeof(*parcels));
    AUTO_FREE struct submission *all = memory_zeroed(count, sizeof(*all));
    struct exchange exchange = {.ask = {.run = records->run, .client = bytes_of("c")}};

    for (size_t i = 0; i < count; i++) {
        parcels[i] = (struct parcel){.id = {(uint64_t)letters[i], ++txn->tick},
                                     .data.size = (size_t)records[i].length,
                                     .label.epoch = txn->epoch,
                                     .status = letters[i] == '!' ? -EHOSTDOWN : 0,
                                     .placed = {1, {{1, 1 + txn->tick % 3}}}};
        all[i] = (struct submission){records[i], record_has_data(&records[i]) ? &parcels[i] : NULL};
    }
    commit_apply(txn, &(struct commit){&exchange, all, count});
    buffer_free(&exchange.items);
    catalog_check(txn->db);
}
