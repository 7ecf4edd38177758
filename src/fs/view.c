#include "edgefs/fs/view.h"

#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

#include "edgefs/base/log.h"
#include "edgefs/base/text.h"
#include "edgefs/fs/backlog.h"
#include "edgefs/fs/recent.h"
#include "edgefs/net/ask.h"

#define LOCAL_COLUMNS                                                                                        \
    "realm, dir, name, heard, base_size, suspect, open_ended, own_stint, last_seq, last_lane, unsent, "      \
    "listing"
#define LOCAL_MARKS "?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?"
#define LOCAL_VALUES(n)                                                                                      \
    (n)->realm, (n)->dir, buffer_bytes(&(n)->name), (n)->heard, (n)->base_size, (n)->suspect,                \
        (n)->open_ended, (n)->stint, (n)->last_seq, (n)->last_lane, (n)->unsent, (n)->listing

static const char tables[] =
    "CREATE TABLE IF NOT EXISTS checkpoint (segment, position, next_seq, cluster, cluster_source, alone,"
    "  total_bytes, free_bytes, min_replicas);"

    "CREATE TABLE IF NOT EXISTS cursors (realm INTEGER PRIMARY KEY, cursor, epoch, heard);"
    "CREATE TABLE IF NOT EXISTS successors (number INTEGER PRIMARY KEY, realm);"

    "CREATE TABLE IF NOT EXISTS nodes (key INTEGER PRIMARY KEY, " NODE_COLUMNS ", " LOCAL_COLUMNS ");"
    "CREATE INDEX IF NOT EXISTS nodes_by_id ON nodes (id);"
    "CREATE INDEX IF NOT EXISTS nodes_by_token ON nodes (realm) WHERE realm < 0;"
    "CREATE INDEX IF NOT EXISTS dead_nodes ON nodes (nlink) WHERE nlink = 0;"

    /* A listing goes in the order of the cookies, which a run never uses twice. */
    "CREATE TABLE IF NOT EXISTS entries (cookie INTEGER PRIMARY KEY, dir, name, node, theirs,"
    "  tick, seq, UNIQUE (dir, name));"
    "CREATE INDEX IF NOT EXISTS entries_by_cookie ON entries (dir);"
    "CREATE INDEX IF NOT EXISTS free_names ON entries (node) WHERE node = 0;"

    "CREATE TABLE IF NOT EXISTS spans (node, start, length, segment, position, size, sum, seq, skip,"
    "  PRIMARY KEY (node, start)) WITHOUT ROWID;"

    /* Nodes of which the disk damaged an unsent change, for their next fsync() to report. */
    "CREATE TABLE IF NOT EXISTS losses (node INTEGER PRIMARY KEY);"

    /* `start` is where a record changes the content; `frees` marks a delete that may go ahead of its lane. */
    "CREATE TABLE IF NOT EXISTS backlog (seq INTEGER PRIMARY KEY, node, segment, position, size, data_size,"
    "  lanes, kind, start, frees);"
    "CREATE INDEX IF NOT EXISTS backlog_by_node ON backlog (node);"
    "CREATE INDEX IF NOT EXISTS backlog_that_frees ON backlog (frees) WHERE frees = 1;"
    "CREATE TABLE IF NOT EXISTS queues (lane, seq, PRIMARY KEY (lane, seq)) WITHOUT ROWID;";

void node_free(struct node *node)
{
    node_state_free(&node->state);
    buffer_free(&node->name);
}

void node_copy(struct node *to, const struct node *from)
{
    const struct buffer name = to->name;
    const struct buffer props = to->state.props;
    const struct buffer target = to->state.target;

    *to = *from;
    to->name = name;
    to->state.props = props;
    to->state.target = target;
    buffer_set(&to->name, buffer_bytes(&from->name));
    buffer_set(&to->state.props, buffer_bytes(&from->state.props));
    buffer_set(&to->state.target, buffer_bytes(&from->state.target));
}

static int delete_files(const struct fs *fs, struct error *error)
{
    static const char *const names[] = {"view.db-wal", "view.db-shm", "view.db"};

    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (unlinkat(fs->spool.home.fd, names[i], 0) < 0 && errno != ENOENT)
            return error_system(error, -errno, "cannot delete %s/%s", fs->spool.home.path, names[i]);
    return 0;
}

static int open_db(struct fs *fs, const char *path, bool afresh, struct error *error)
{
    db_close(TAKE(fs->db));
    if (afresh)
        TRY(delete_files(fs, error));
    int result = db_open(path, DB_OWNER, &fs->db, error);

    if (result != -ENOSPC)
        return result;
    /* Sending the backlog is what frees a full disk, so that must go on. The file would go stale (V2). */
    log_warning("%s; keeping the index in memory until the next mount", error->text);
    TRY(delete_files(fs, error));
    return db_open(":memory:", DB_OWNER, &fs->db, error);
}

int view_open(struct fs *fs, bool afresh, struct error *error)
{
    AUTO_FREE char *path = text_format("%s/view.db", fs->spool.home.path);
    AUTO_NODE root = {.realm = ROOT_REALM, .heard = 1};

    if (fs->db && !afresh)
        db_rollback(fs->db);
    else
        TRY(open_db(fs, path, afresh, error));
    recent_open(fs);
    /* Changes stay in memory until a checkpoint, so only a checkpoint can find the disk full. */
    db_script(fs->db, "PRAGMA cache_size = -8192; PRAGMA cache_spill = OFF");
    db_begin(fs->db);
    db_script(fs->db, tables);
    fs->last_cookie = max_u64(fs->last_cookie, (uint64_t)DB_INT(fs->db, "SELECT max(cookie) FROM entries"));
    if (!view_find(fs, ROOT_ID, 0)) {
        node_state_init(&root.state, &(struct step){.id = ROOT_ID, .mode = S_IFDIR | 0755}, 0);
        view_insert(fs, &root);
    }
    int result = db_status(fs->db);
    return result < 0 ? error_set(error, result, "cannot open %s: %s", path, db_message(fs->db)) : 0;
}

void view_close(struct fs *fs)
{
    db_close(TAKE(fs->db));
    recent_close(fs);
}

static int load_row(struct fs *fs, node_key key, struct node *node)
{
    DB_QUERY(row, fs->db, "SELECT " NODE_COLUMNS ", " LOCAL_COLUMNS " FROM nodes WHERE key = ?", key);

    if (!db_next(&row))
        return fs_result(fs, -ESTALE);
    node->key = key;
    node_state_take(&row, &node->state);
    node->realm = db_take_uint(&row);
    node->dir = db_take_uint(&row);
    buffer_set(&node->name, db_take_bytes(&row));
    node->heard = db_take_uint(&row);
    node->base_size = db_take_uint(&row);
    node->suspect = db_take_int(&row);
    node->open_ended = db_take_int(&row);
    node->stint = db_take_uint(&row);
    node->last_seq = db_take_uint(&row);
    node->last_lane = db_take_uint(&row);
    node->unsent = db_take_uint32(&row);
    node->listing = (enum listing)db_take_int(&row);
    recent_keep(fs, node);
    return 0;
}

int view_load(struct fs *fs, node_key key, struct node *node)
{
    const struct node *copy = recent_find(fs, key);

    if (copy)
        node_copy(node, copy);
    else
        TRY(load_row(fs, key, node));
    if (!backlog_has(fs, node->last_seq))
        node->last_seq = node->unsent = 0;
    return 0;
}

node_key view_find(struct fs *fs, struct id id, node_key after)
{
    return (node_key)DB_INT(fs->db, "SELECT key FROM nodes WHERE id = ? AND key > ? ORDER BY key LIMIT 1", id,
                            after);
}

void view_insert(struct fs *fs, struct node *node)
{
    /* Derived from the id, so that a file has the same inode number after a remount and on every mount. */
    node->key = node->state.id.run + node->state.id.serial - 1;
    do {
        node->key = max_u64((node->key + 1) & INT64_MAX, ROOT_NODE);
        DB_RUN(fs->db, "INSERT OR IGNORE INTO nodes VALUES (?, " NODE_MARKS ", " LOCAL_MARKS ")", node->key,
               NODE_VALUES(&node->state), LOCAL_VALUES(node));
    } while (db_changes(fs->db) == 0 && db_status(fs->db) == 0);
    recent_keep(fs, node);
}

void view_save(struct fs *fs, const struct node *node)
{
    const struct node *copy = recent_find(fs, node->key);
    bool has_same_id = copy && id_equal(copy->state.id, node->state.id);

    DB_RUN(fs->db,
           "UPDATE nodes SET (" NODE_COLUMNS_BUT_ID ", " LOCAL_COLUMNS ") = (" NODE_MARKS_BUT_ID
           ", " LOCAL_MARKS ")"
           " WHERE key = ?",
           NODE_VALUES_BUT_ID(&node->state), LOCAL_VALUES(node), node->key);
    if (has_same_id)
        recent_keep(fs, node);
}

void view_delete(struct fs *fs, node_key key)
{
    DB_RUN(fs->db, "DELETE FROM spans WHERE node = ?", key);
    DB_RUN(fs->db, "DELETE FROM losses WHERE node = ?", key);
    DB_RUN(fs->db, "DELETE FROM entries WHERE dir = ?", key);
    DB_RUN(fs->db, "DELETE FROM nodes WHERE key = ?", key);
}

bool view_get_entry(struct fs *fs, node_key dir, struct bytes name, struct entry *entry)
{
    DB_QUERY(row, fs->db, "SELECT node, theirs, tick, seq FROM entries WHERE dir = ? AND name = ?", dir,
             name);

    *entry = (struct entry){0};
    if (!db_next(&row))
        return false;
    entry->node = db_take_uint(&row);
    entry->theirs = db_take_uint(&row);
    entry->tick = db_take_uint(&row);
    entry->seq = db_take_uint(&row);
    if (!backlog_has(fs, entry->seq))
        entry->seq = 0;
    return true;
}

void view_set_entry(struct fs *fs, node_key dir, struct bytes name, const struct entry *entry)
{
    DB_RUN(fs->db, "UPDATE entries SET node = ?, theirs = ?, tick = ?, seq = ? WHERE dir = ? AND name = ?",
           entry->node, entry->theirs, entry->tick, entry->seq, dir, name);
    if (db_changes(fs->db) == 0)
        view_add_entry(fs, dir, name, entry);
}

void view_add_entry(struct fs *fs, node_key dir, struct bytes name, const struct entry *entry)
{
    DB_RUN(fs->db, "INSERT INTO entries VALUES (?, ?, ?, ?, ?, ?, ?)", ++fs->last_cookie, dir, name,
           entry->node, entry->theirs, entry->tick, entry->seq);
}

/* A walk towards the root. Renames that were made elsewhere can leave a loop in the view for a while. */
struct climb {
    node_key at, landmark;
    uint64_t steps;
};

static bool climb_to(struct climb *climb, node_key next)
{
    if ((climb->steps & (climb->steps - 1)) == 0)
        climb->landmark = climb->at;
    climb->steps++;
    climb->at = next;
    return next != 0 && next != climb->landmark;
}

void view_trail(struct fs *fs, node_key key, struct buffer *trail)
{
    struct climb climb = {0};
    AUTO_BUFFER longer = {0};
    AUTO_NODE node = {0};

    trail->size = 0;
    for (; key != ROOT_NODE && climb_to(&climb, key); key = node.dir) {
        const struct node_state *state = &node.state;

        if (view_load(fs, key, &node) < 0 || node.name.size == 0)
            return;
        longer.size = 0;
        trail_add(&longer,
                  &(struct step){state->id, buffer_bytes(&node.name), state->mode, state->uid, state->gid});
        buffer_add(&longer, buffer_bytes(trail));
        buffer_set(trail, buffer_bytes(&longer));
    }
}

void view_trail_to(struct fs *fs, node_key dir, struct bytes name, const struct node_state *state,
                   struct buffer *trail)
{
    view_trail(fs, dir, trail);
    trail_add(trail, &(struct step){state->id, name, state->mode, state->uid, state->gid});
}

bool view_is_below(struct fs *fs, node_key key, node_key dir)
{
    struct climb climb = {0};

    while (key != dir && climb_to(&climb, key))
        key = (node_key)DB_INT(fs->db, "SELECT dir FROM nodes WHERE key = ?", key);
    return key == dir;
}

struct policy view_policy(struct fs *fs, node_key dir)
{
    struct policy policy = policy_default(fs->link.min_replicas);
    struct climb climb = {0};
    AUTO_NODE stream = {0};

    for (; climb_to(&climb, dir) && view_load(fs, dir, &stream) == 0; dir = stream.dir)
        policy_inherit(&policy, buffer_bytes(&stream.state.props));
    return policy;
}
