#include "edgefs/fog/catalog/orphan.h"

#include "edgefs/fog/catalog/extents.h"

uint64_t orphan_count_extents(struct txn *txn, int64_t key, uint64_t most)
{
    return (uint64_t)DB_INT(txn->db, "SELECT count(*) FROM (SELECT 1 FROM extents WHERE node = ? LIMIT ?)",
                            key, most + 1);
}

bool orphan_delete(struct txn *txn, int64_t key, uint64_t through_tick, uint64_t *budget)
{
    AUTO_OBJECT file = {0};

    if (!DB_INT(txn->db, "SELECT 1 FROM orphans WHERE node = ? AND tick <= ?", key, through_tick) ||
        !object_load(txn, key, &file))
        return true;
    uint64_t count = orphan_count_extents(txn, key, *budget);

    DB_RUN(txn->db, "DELETE FROM drafts WHERE draft = ?", key);
    if (count <= *budget) {
        *budget -= count;
        DB_RUN(txn->db, "DELETE FROM orphans WHERE node = ?", key);
        extents_clear(txn, &file, 0, INT64_MAX);
        object_delete(txn, &file);
        return true;
    }
    extents_clear(txn, &file, 0,
                  (uint64_t)DB_INT(txn->db,
                                   "SELECT start FROM extents WHERE node = ? ORDER BY start LIMIT 1 OFFSET ?",
                                   key, *budget));
    *budget = 0;
    object_save(txn, &file);
    DB_RUN(txn->db, "UPDATE nodes SET id = ? WHERE key = ?", ((struct id){MADE_UP_RUN_BIT, txn->tick}), key);
    return false;
}
