/* What must hold of a catalog after every transaction. */
#pragma once

#include "../check.h"
#include "edgefs/fog/catalog/extents.h"

#define SQL_IS_DIR "(mode & 61440 = 16384)"
#define SQL_IS_FILE "(mode & 61440 = 32768)"
#define SQL_NAMES "(SELECT count(*) FROM entries WHERE node = n.key)"
#define CHECK_NONE(db, rows) CHECK_INT(DB_INT(db, "SELECT count(*) FROM " rows), 0)

static inline void catalog_check_tree(struct db *db)
{
    CHECK_NONE(db, "entries WHERE node NOT IN (SELECT key FROM nodes)"
                   " OR dir NOT IN (SELECT key FROM nodes WHERE " SQL_IS_DIR ")");
    CHECK_NONE(db, "nodes n WHERE NOT " SQL_IS_DIR " AND nlink != " SQL_NAMES);
    CHECK_NONE(db, "nodes n WHERE " SQL_IS_DIR " AND " SQL_NAMES " != (stream != 0)");
    CHECK_NONE(db, "nodes n WHERE " SQL_IS_DIR " AND nlink != 2 + (SELECT count(*) FROM entries"
                   " JOIN nodes ON key = node WHERE dir = n.key AND " SQL_IS_DIR ")");
    CHECK_INT(DB_INT(db,
                     "WITH RECURSIVE seen(key) AS (SELECT ? UNION SELECT node FROM entries JOIN seen"
                     " ON dir = key) SELECT count(*) FROM seen",
                     ROOT_KEY),
              DB_INT(db, "SELECT count(*) FROM nodes WHERE nlink > 0"));
    CHECK_NONE(db, "nodes n WHERE (stream != 0 OR " SQL_NAMES " > 0)"
                   " AND stream NOT IN (SELECT dir FROM entries WHERE node = n.key)");
    CHECK_NONE(db, "nodes n JOIN nodes s ON s.key = n.stream WHERE n.seq > s.last_seq");
    CHECK_NONE(db, "(SELECT 1 FROM nodes WHERE stream != 0 AND " SQL_IS_FILE
                   " GROUP BY stream, seq HAVING count(*) > 1)");
    CHECK_NONE(db, "nodes WHERE (nlink = 0) != (key IN (SELECT node FROM orphans))");
    CHECK_NONE(db, "orphans WHERE node NOT IN (SELECT key FROM nodes WHERE " SQL_IS_FILE ")");
    CHECK_NONE(db, "drafts WHERE draft NOT IN (SELECT node FROM orphans)");
    CHECK_NONE(db, "aliases WHERE id IN (SELECT id FROM nodes)");
}

static inline void catalog_check_content(struct db *db)
{
    CHECK_NONE(db, "nodes n WHERE stored != (SELECT total(length) FROM extents WHERE node = n.key)");
    CHECK_NONE(db, "extents LEFT JOIN nodes n ON n.key = node LEFT JOIN pieces p ON p.key = piece WHERE"
                   " (length > 0 AND start + length <= n.size AND skip + length <= p.size) IS NOT 1");
    CHECK_NONE(db, "extents a JOIN extents b ON a.node = b.node AND b.start > a.start"
                   " AND b.start < a.start + a.length");
    CHECK_NONE(db, "pieces LEFT JOIN (SELECT piece, count(*) AS real FROM extents GROUP BY piece)"
                   " ON piece = key WHERE uses IS NOT real AND key NOT IN (SELECT piece FROM shards)");
    CHECK_NONE(db, "shards WHERE piece NOT IN (SELECT key FROM pieces)"
                   " OR whole NOT IN (SELECT piece FROM extents) OR piece IN (SELECT piece FROM extents)");
    CHECK_NONE(db, "garbage JOIN pieces ON id = piece JOIN holders h ON h.key = holders"
                   " WHERE instr(edges, edge)");
    DB_EACH (block, db, "SELECT key, layout FROM nodes") {
        int64_t key = db_take_int(&block);
        AUTO_BUFFER layout = {0};

        DB_EACH (row, db,
                 "SELECT DISTINCT holders FROM extents JOIN pieces ON key = piece WHERE node = ? ORDER BY 1",
                 key)
            put_uint(&layout, db_take_uint(&row));
        CHECK_BYTES(db_take_bytes(&block), buffer_bytes(&layout));
    }
}

#define SQL_TRUE_TALLIES                                                                                     \
    "SELECT stream, layout, count(*), sum(stored) FROM nodes WHERE stream != 0 AND " SQL_IS_FILE             \
    " GROUP BY 1, 2"

static inline void catalog_check(struct db *db)
{
    catalog_check_tree(db);
    catalog_check_content(db);
    CHECK_NONE(db, "(SELECT * FROM tallies EXCEPT " SQL_TRUE_TALLIES ")");
    CHECK_NONE(db, "(" SQL_TRUE_TALLIES " EXCEPT SELECT * FROM tallies)");
    CHECK_INT(db_status(db), 0);
}
