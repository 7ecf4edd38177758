#include "edgefs/fog/catalog/schema.h"

#include <sys/stat.h>

#include "edgefs/fog/search/index.h"
#include "edgefs/net/node.h"

static const char tables[] =
    "CREATE TABLE IF NOT EXISTS catalog (id PRIMARY KEY, is_root, epoch, tick, trimmed, conflicts, age, wall)"
    "  WITHOUT ROWID;"

    /*
     * `stream` is the key of the directory whose policy it follows (0 for the root and the deleted), and
     * `seq` a block's place there. `last_seq` and `revision` belong to streams, `layout` to blocks, as do
     * `changed` (by the catalog clock), `filed` (retention.h) and `loose` (merge.h).
     */
    "CREATE TABLE IF NOT EXISTS nodes (key INTEGER PRIMARY KEY AUTOINCREMENT, stream, seq, layout, last_seq,"
    "  revision, " NODE_COLUMNS ", changed DEFAULT 0, filed DEFAULT 0, loose DEFAULT 0, UNIQUE (id));"
    "CREATE INDEX IF NOT EXISTS nodes_by_seq ON nodes (stream, seq);"
    "CREATE INDEX IF NOT EXISTS blocks_by_age ON nodes (stream, filed) WHERE seq > 0;"

    /*
     * The retentions and quotas that streams set themselves, and the zones of blocks that may need merging.
     */
    "CREATE TABLE IF NOT EXISTS limits (stream, is_quota, amount, PRIMARY KEY (is_quota, stream))"
    "  WITHOUT ROWID;"
    "CREATE TABLE IF NOT EXISTS untidy (node, zone, tick, due, failures, PRIMARY KEY (node, zone))"
    "  WITHOUT ROWID;"
    "CREATE INDEX IF NOT EXISTS untidy_by_due ON untidy (due);"

    /* `meant` is the name that a conflict copy would have had. */
    "CREATE TABLE IF NOT EXISTS entries (dir, name, node, meant, PRIMARY KEY (dir, name)) WITHOUT ROWID;"
    "CREATE INDEX IF NOT EXISTS entries_by_node ON entries (node);"

    "CREATE TABLE IF NOT EXISTS extents (node, start, length, piece, skip, PRIMARY KEY (node, start))"
    "  WITHOUT ROWID;"
    "CREATE TABLE IF NOT EXISTS pieces (key INTEGER PRIMARY KEY, id, checksum, size, holders, uses);"
    "CREATE INDEX IF NOT EXISTS extents_by_piece ON extents (piece);"
    "CREATE INDEX IF NOT EXISTS pieces_by_id ON pieces (id, holders);"
    "CREATE TABLE IF NOT EXISTS shards (piece INTEGER PRIMARY KEY, whole, number);"
    "CREATE INDEX IF NOT EXISTS shards_by_whole ON shards (whole, number);"
    "CREATE TABLE IF NOT EXISTS attempts (piece PRIMARY KEY, node, start, length, data_shards, edges)"
    "  WITHOUT ROWID;"
    "CREATE INDEX IF NOT EXISTS large_blocks ON nodes (stream, layout) WHERE stored >= 1048576;"
    "CREATE TABLE IF NOT EXISTS fences (epoch INTEGER PRIMARY KEY, tick);"
    "CREATE TABLE IF NOT EXISTS holders (key INTEGER PRIMARY KEY, edges UNIQUE);"
    "CREATE TABLE IF NOT EXISTS tallies (stream, layout, blocks, bytes, PRIMARY KEY (stream, layout))"
    "  WITHOUT ROWID;"

    /* The sequences that came in one epoch, on one visit of their mount: see X1 in effects.h. */
    "CREATE TABLE IF NOT EXISTS lanes (run, lane, epoch, visit, first, seq,"
    "  PRIMARY KEY (run, lane, epoch, visit)) WITHOUT ROWID;"
    "CREATE TABLE IF NOT EXISTS confined_runs (run INTEGER PRIMARY KEY, subtree);"
    "CREATE TABLE IF NOT EXISTS ahead (run, seq, PRIMARY KEY (run, seq)) WITHOUT ROWID;"
    "CREATE TABLE IF NOT EXISTS aliases (id PRIMARY KEY, target) WITHOUT ROWID;"
    "CREATE TABLE IF NOT EXISTS forks (id, stint, target, unchecked, keep, size, PRIMARY KEY (id, stint))"
    "  WITHOUT ROWID;"
    "CREATE TABLE IF NOT EXISTS drafts (node, stint, draft UNIQUE, PRIMARY KEY (node, stint)) WITHOUT ROWID;"

    "CREATE TABLE IF NOT EXISTS changes (tick INTEGER PRIMARY KEY, run, kind, node, dir, name, path,"
    "  old_path, of_root);"
    "CREATE INDEX IF NOT EXISTS changes_of_root ON changes (tick) WHERE of_root;"

    /* The first two are the root's, the others those of every other catalog. */
    "CREATE TABLE IF NOT EXISTS foundings (token INTEGER PRIMARY KEY, realm, name);"
    "CREATE INDEX IF NOT EXISTS foundings_by_name ON foundings (name);"
    "CREATE TABLE IF NOT EXISTS publishers (realm INTEGER PRIMARY KEY, tick);"
    "CREATE TABLE IF NOT EXISTS unpublished (name PRIMARY KEY, tick) WITHOUT ROWID;"
    "CREATE TABLE IF NOT EXISTS root_cache (name PRIMARY KEY, tick, item) WITHOUT ROWID;"

    /* `expires` is on the monotonic clock of the fog's run `boot`. */
    "CREATE TABLE IF NOT EXISTS stream_leases (stream INTEGER PRIMARY KEY, token UNIQUE, fence, run, holder,"
    "  duration, boot, expires);"
    "CREATE TABLE IF NOT EXISTS lease_log (number INTEGER PRIMARY KEY, stream, event, token, fence, holder,"
    "  duration, last_seq, time);"
    "CREATE INDEX IF NOT EXISTS lease_log_by_stream ON lease_log (stream);"
    "CREATE TABLE IF NOT EXISTS receipts (shelf, number, key UNIQUE, fingerprint, status, answer,"
    "  PRIMARY KEY (shelf, number)) WITHOUT ROWID;"

    /* What `edgefs recover` has done: see reinstate.h. */
    "CREATE TABLE IF NOT EXISTS adopted (catalog PRIMARY KEY) WITHOUT ROWID;"
    "CREATE TABLE IF NOT EXISTS passed (piece PRIMARY KEY) WITHOUT ROWID;"
    "CREATE TABLE IF NOT EXISTS recovered (block PRIMARY KEY, node, version, partial) WITHOUT ROWID;"
    "CREATE TABLE IF NOT EXISTS recovered_runs (block, run, seq, PRIMARY KEY (block, run)) WITHOUT ROWID;"

    /* `home` is the stream that it was deleted from; 0 if it never had a name. */
    "CREATE TABLE IF NOT EXISTS orphans (node INTEGER PRIMARY KEY, tick, home DEFAULT 0);"
    "CREATE TABLE IF NOT EXISTS garbage (edge, tick, piece, PRIMARY KEY (edge, tick, piece)) WITHOUT ROWID;"
    "CREATE INDEX IF NOT EXISTS garbage_by_piece ON garbage (piece);";

struct id schema_id_of(uint64_t realm)
{
    return (struct id){realm, realm};
}

void schema_create(struct db *db, int64_t now_ns)
{
    AUTO_STATE root = {0};

    db_script(db, tables);
    index_create(db);
    if (DB_INT(db, "SELECT count(*) FROM catalog") > 0)
        return;
    DB_RUN(db, "INSERT INTO catalog VALUES (?, 1, 1, 1, 1, 0, 0, 0)", schema_id_of(id_draw()));
    node_state_init(&root, &(struct step){.id = ROOT_ID, .mode = S_IFDIR | 0755}, now_ns);
    root.tick = 1;
    DB_RUN(db, "INSERT INTO nodes VALUES (?, 0, 0, x'', 0, 1, " NODE_MARKS ", 0, 0, 0)", ROOT_KEY,
           NODE_VALUES(&root));
}
