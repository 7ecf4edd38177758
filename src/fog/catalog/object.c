#include "edgefs/fog/catalog/object.h"

#include <sys/stat.h>

#include "edgefs/fog/search/index.h"

#define OBJECT_COLUMNS "key, stream, seq, last_seq, revision, changed, loose, layout, " NODE_COLUMNS

/*
 * Aliases make no loops, as each leads to a node that existed when it was made. This guards against damage.
 */
#define ALIAS_MAX_HOPS 64
#define DEPTH_MAX 65536

void object_free(struct object *object)
{
    node_state_free(&object->state);
    buffer_free(&object->layout);
    buffer_free(&object->tallied_layout);
}

static void note_tallied(struct object *object)
{
    object->saved_stream = object->stream;
    object->saved_seq = object->seq;
    object->tallied_stream = S_ISREG(object->state.mode) ? object->stream : 0;
    object->tallied_bytes = object->state.stored;
    buffer_set(&object->tallied_layout, buffer_bytes(&object->layout));
}

static bool take(struct db_rows *row, struct object *object)
{
    if (!db_next(row)) {
        object_free(object);
        *object = (struct object){0};
        return false;
    }
    object->key = db_take_int(row);
    object->stream = db_take_int(row);
    object->seq = db_take_uint(row);
    object->last_seq = db_take_uint(row);
    object->revision = db_take_uint(row);
    object->changed_ms = db_take_uint(row);
    object->loose = db_take_uint(row);
    buffer_set(&object->layout, db_take_bytes(row));
    node_state_take(row, &object->state);
    note_tallied(object);
    return true;
}

bool object_load(struct txn *txn, int64_t key, struct object *object)
{
    DB_QUERY(row, txn->db, "SELECT " OBJECT_COLUMNS " FROM nodes WHERE key = ?", key);

    return take(&row, object);
}

bool object_is_stream(const struct object *object)
{
    return S_ISDIR(object->state.mode) && !node_state_portal(&object->state);
}

struct id object_resolve_alias(struct txn *txn, struct id id)
{
    for (uint32_t hops = 0; hops < ALIAS_MAX_HOPS; hops++) {
        DB_QUERY(row, txn->db, "SELECT target FROM aliases WHERE id = ?", id);
        if (!db_next(&row))
            break;
        id = db_take_id(&row);
    }
    return id;
}

static bool load_by_id(struct txn *txn, struct id id, struct object *object)
{
    DB_QUERY(row, txn->db, "SELECT " OBJECT_COLUMNS " FROM nodes WHERE id = ?", id);

    return take(&row, object);
}

bool object_find(struct txn *txn, struct id id, struct object *object)
{
    if (load_by_id(txn, id, object))
        return true;
    struct id target = object_resolve_alias(txn, id);

    return !id_equal(target, id) && load_by_id(txn, target, object);
}

int64_t object_key_at(struct txn *txn, int64_t dir, struct bytes name)
{
    return DB_INT(txn->db, "SELECT node FROM entries WHERE dir = ? AND name = ?", dir, name);
}

bool object_find_entry(struct txn *txn, int64_t dir, struct bytes name, struct object *object)
{
    DB_QUERY(row, txn->db,
             "SELECT " OBJECT_COLUMNS
             " FROM nodes WHERE key = (SELECT node FROM entries WHERE dir = ? AND name = ?)",
             dir, name);

    return take(&row, object);
}

bool object_find_path(struct txn *txn, struct bytes path, struct object *object)
{
    int64_t key = ROOT_KEY;
    struct bytes name;

    while (path.size && key) {
        bytes_cut(&path, '/', &name);
        if (name.size)
            key = object_key_at(txn, key, name);
    }
    return object_load(txn, key, object);
}

static void tally(struct txn *txn, int64_t stream, struct bytes layout, int64_t blocks, int64_t bytes)
{
    if (stream == 0 || (blocks == 0 && bytes == 0))
        return;
    DB_RUN(txn->db,
           "INSERT INTO tallies VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE SET blocks = blocks + ?3, bytes = "
           "bytes + ?4",
           stream, layout, blocks, bytes);
    if (blocks < 0)
        DB_RUN(txn->db, "DELETE FROM tallies WHERE stream = ? AND layout = ? AND blocks = 0", stream, layout);
}

static void retally(struct txn *txn, struct object *object)
{
    int64_t stream = S_ISREG(object->state.mode) ? object->stream : 0;
    int64_t bytes = (int64_t)object->state.stored;
    struct bytes layout = buffer_bytes(&object->layout);

    if (stream == object->tallied_stream && bytes_equal(layout, buffer_bytes(&object->tallied_layout))) {
        tally(txn, stream, layout, 0, bytes - (int64_t)object->tallied_bytes);
    } else {
        tally(txn, object->tallied_stream, buffer_bytes(&object->tallied_layout), -1,
              -(int64_t)object->tallied_bytes);
        tally(txn, stream, layout, 1, bytes);
    }
    note_tallied(object);
}

static void set_limit(struct txn *txn, int64_t stream, bool is_quota, uint64_t amount)
{
    if (amount == 0)
        DB_RUN(txn->db, "DELETE FROM limits WHERE stream = ? AND is_quota = ?", stream, is_quota);
    else
        DB_RUN(txn->db,
               "INSERT INTO limits VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET amount = ?3 WHERE amount != ?3",
               stream, is_quota, amount);
}

static void set_limits(struct txn *txn, int64_t stream, struct bytes props)
{
    struct policy own = {0};

    policy_inherit(&own, props);
    set_limit(txn, stream, false, own.retention_ms);
    set_limit(txn, stream, true, own.quota_bytes);
}

/*
 * SQLite rewrites the index of every column that an UPDATE names, so those that seldom change have their own.
 */
static void update(struct txn *txn, const struct object *object)
{
    DB_RUN(txn->db,
           "UPDATE nodes SET (last_seq, revision, changed, loose, layout, " NODE_COLUMNS_BUT_ID ")"
           " = (?, ?, ?, ?, ?, " NODE_MARKS_BUT_ID ") WHERE key = ?",
           object->last_seq, object->revision, object->changed_ms, object->loose,
           buffer_bytes(&object->layout), NODE_VALUES_BUT_ID(&object->state), object->key);
    if (object->stream != object->saved_stream || object->seq != object->saved_seq)
        DB_RUN(txn->db, "UPDATE nodes SET stream = ?, seq = ? WHERE key = ?", object->stream, object->seq,
               object->key);
}

static void insert(struct txn *txn, struct object *object)
{
    object->changed_ms = txn->age_ms;
    DB_RUN(txn->db,
           "INSERT INTO nodes (filed, " OBJECT_COLUMNS ")"
           " VALUES (?, NULL, ?, ?, ?, ?, ?, ?, ?, " NODE_MARKS ")",
           object->changed_ms, object->stream, object->seq, object->last_seq, object->revision,
           object->changed_ms, object->loose, buffer_bytes(&object->layout), NODE_VALUES(&object->state));
    object->key = db_last_rowid(txn->db);
    index_update(txn->db, object->key, S_ISDIR(object->state.mode), NO_BYTES,
                 buffer_bytes(&object->state.props));
}

void object_save(struct txn *txn, struct object *object)
{
    object->state.tick = ++txn->tick;
    if (object->key)
        update(txn, object);
    else
        insert(txn, object);
    if (S_ISDIR(object->state.mode))
        set_limits(txn, object->key, buffer_bytes(&object->state.props));
    retally(txn, object);
}

void object_delete(struct txn *txn, struct object *object)
{
    index_update(txn->db, object->key, S_ISDIR(object->state.mode), buffer_bytes(&object->state.props),
                 NO_BYTES);
    if (S_ISDIR(object->state.mode))
        set_limits(txn, object->key, NO_BYTES);
    else
        DB_RUN(txn->db, "DELETE FROM untidy WHERE node = ?", object->key);
    DB_RUN(txn->db, "DELETE FROM nodes WHERE key = ?", object->key);
    txn->tick++;
}

void object_add_path(struct txn *txn, int64_t key, struct buffer *out)
{
    AUTO_BUFFER backwards = {0};

    for (uint32_t depth = 0; key != ROOT_KEY && depth < DEPTH_MAX; depth++) {
        DB_QUERY(row, txn->db, "SELECT dir, name FROM entries WHERE node = ? LIMIT 1", key);
        if (!db_next(&row))
            break;
        key = db_take_int(&row);
        struct bytes name = db_take_bytes(&row);
        if (depth > 0)
            buffer_add(&backwards, bytes_of("/"));
        while (name.size)
            *buffer_extend(&backwards, 1) = name.data[--name.size];
    }
    while (backwards.size)
        *buffer_extend(out, 1) = backwards.data[--backwards.size];
}

void object_set_entry_path(struct txn *txn, int64_t dir, struct bytes name, struct buffer *path)
{
    path->size = 0;
    object_add_path(txn, dir, path);
    buffer_add(path, bytes_of(path->size ? "/" : ""));
    buffer_add(path, name);
}

struct policy object_policy(struct txn *txn, int64_t stream, uint32_t default_min_replicas)
{
    struct policy policy = policy_default(default_min_replicas);

    for (uint32_t depth = 0; stream != 0 && depth < DEPTH_MAX; depth++) {
        DB_QUERY(row, txn->db, "SELECT stream, props FROM nodes WHERE key = ?", stream);
        if (!db_next(&row))
            break;
        stream = db_take_int(&row);
        policy_inherit(&policy, db_take_bytes(&row));
    }
    policy_settle(&policy);
    return policy;
}
