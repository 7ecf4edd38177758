#include "edgefs/fog/catalog/tree.h"

#include <inttypes.h>
#include <sys/stat.h>

#define CLIENT_MAX_BYTES 64

void tree_spot_free(struct spot *spot)
{
    buffer_free(&spot->name);
}

static void name_conflict_copy(struct buffer *name, struct bytes meant, struct bytes client, uint64_t number)
{
    AUTO_BUFFER suffix = {0};

    client.size = min_u64(client.size, CLIENT_MAX_BYTES);
    buffer_add(&suffix, bytes_of(".conflict-"));
    buffer_add(&suffix, name_is_valid(client) ? client : bytes_of("unknown"));
    buffer_printf(&suffix, "-%" PRIu64, number);
    buffer_set(name, bytes_slice(meant, 0, min_u64(meant.size, NAME_MAX_BYTES - suffix.size)));
    buffer_add(name, buffer_bytes(&suffix));
}

void tree_find_spot(struct act *act, const struct object *dir, struct bytes meant, struct spot *spot)
{
    uint64_t number = 0;

    spot->meant = meant;
    buffer_set(&spot->name, meant);
    while (object_key_at(act->txn, dir->key, buffer_bytes(&spot->name)))
        name_conflict_copy(&spot->name, meant, act->client, ++number);
    if (number > 0)
        enact_conflict(act, "it is kept as a conflict copy");
}

static void touch_dir(struct act *act, struct object *dir)
{
    dir->state.mtime_ns = dir->state.ctime_ns = act->record->time_ns;
    object_save(act->txn, dir);
    act->took_effect = true;
}

/* A block that comes into a stream takes the next place there. The caller saves both. */
static void join_stream(struct object *object, struct object *dir)
{
    object->stream = dir->key;
    object->seq = S_ISREG(object->state.mode) ? ++dir->last_seq : 0;
}

void tree_detach(struct act *act, struct object *object, struct object *dir, struct bytes name)
{
    DB_RUN(act->txn->db, "DELETE FROM entries WHERE dir = ? AND name = ?", dir->key, name);
    dir->state.nlink -= S_ISDIR(object->state.mode);
    touch_dir(act, dir);
}

static bool is_named_in(struct txn *txn, const struct object *object, int64_t dir)
{
    return DB_INT(txn->db, "SELECT 1 FROM entries WHERE node = ? AND dir = ?", object->key, dir);
}

void tree_attach(struct act *act, struct object *object, struct object *dir, const struct spot *spot)
{
    struct bytes name = buffer_bytes(&spot->name);

    if (object->stream != dir->key && (object->stream == 0 || !is_named_in(act->txn, object, object->stream)))
        join_stream(object, dir);
    object->state.ctime_ns = act->record->time_ns;
    object_save(act->txn, object);
    DB_RUN(act->txn->db, "INSERT INTO entries VALUES (?, ?, ?, ?)", dir->key, name, object->key,
           bytes_equal(name, spot->meant) ? NO_BYTES : spot->meant);
    dir->state.nlink += S_ISDIR(object->state.mode);
    touch_dir(act, dir);
}

void tree_link(struct act *act, struct object *object, struct object *dir, struct bytes meant)
{
    AUTO_SPOT spot = {0};

    if (object->key && object->state.nlink == 0)
        DB_RUN(act->txn->db, "DELETE FROM orphans WHERE node = ?", object->key);
    if (object->key)
        object->state.nlink++;
    else if (S_ISDIR(object->state.mode))
        object->revision = 1;
    tree_find_spot(act, dir, meant, &spot);
    tree_attach(act, object, dir, &spot);
    enact_announce(act, CHANGE_CREATE, object, dir, buffer_bytes(&spot.name), NO_BYTES);
}

/* A block that has lost its name in its stream joins that of another of its names. */
static void rehome(struct act *act, struct object *object, struct object *dir)
{
    AUTO_OBJECT home = {0};

    if (object->stream != dir->key || is_named_in(act->txn, object, dir->key))
        return;
    if (object_load(act->txn, DB_INT(act->txn->db, "SELECT dir FROM entries WHERE node = ?", object->key),
                    &home)) {
        join_stream(object, &home);
        DB_RUN(act->txn->db, "UPDATE nodes SET last_seq = ? WHERE key = ?", home.last_seq, home.key);
    }
}

void tree_unlink(struct act *act, struct object *object, struct object *dir, struct bytes name,
                 enum change_kind kind)
{
    struct txn *txn = act->txn;
    uint64_t run = act->run;

    tree_detach(act, object, dir, name);
    object->state.nlink = S_ISDIR(object->state.mode) ? 0 : object->state.nlink - 1;
    object->state.ctime_ns = act->record->time_ns;
    if (object->state.nlink > 0) {
        rehome(act, object, dir);
        object_save(txn, object);
    } else if (S_ISREG(object->state.mode)) {
        object->stream = 0;
        object_save(txn, object);
        DB_RUN(txn->db, "INSERT INTO orphans VALUES (?, ?, ?)", object->key, txn->tick, dir->key);
        act->run = 0; /* the mount that deleted it must poll again too, and say whether it has it open */
    } else {
        object_delete(txn, object);
    }
    enact_announce(act, kind, object, dir, name, NO_BYTES);
    act->run = run;
}

bool tree_find_name(struct txn *txn, const struct object *dir, const struct object *object,
                    struct bytes meant, struct buffer *name)
{
    if (object->key && object_key_at(txn, dir->key, meant) == object->key) {
        buffer_set(name, meant);
        return true;
    }
    DB_QUERY(row, txn->db, "SELECT name FROM entries WHERE node = ? AND dir = ? AND meant = ?", object->key,
             dir->key, meant);
    if (!db_next(&row))
        return false;
    buffer_set(name, db_take_bytes(&row));
    return true;
}

void tree_alias(struct act *act, struct id id, const struct object *object)
{
    DB_RUN(act->txn->db, "REPLACE INTO aliases VALUES (?, ?)", id, object->state.id);
    act->took_effect = true;
}

static bool find_dir(struct txn *txn, struct id id, struct object *dir)
{
    return object_find(txn, id, dir) && object_is_stream(dir);
}

/* Replaces `dir` with the directory of this step in it, which was deleted. */
static void restore_dir(struct act *act, const struct step *step, struct object *dir)
{
    AUTO_OBJECT child = {0};
    struct step restored = *step;
    bool id_is_free = !object_find(act->txn, step->id, &child); /* only a broken client's is not */

    restored.id = id_is_free ? object_resolve_alias(act->txn, step->id) : enact_new_id(act);
    if (object_find_entry(act->txn, dir->key, step->name, &child) && object_is_stream(&child)) {
        tree_alias(act, restored.id, &child);
    } else {
        object_load(act->txn, 0, &child);
        node_state_init(&child.state, &restored, act->record->time_ns);
        tree_link(act, &child, dir, step->name);
    }
    object_load(act->txn, child.key, dir);
}

void tree_reach_dir(struct act *act, struct bytes trail, struct object *dir)
{
    struct reader missing = {trail};
    struct trail_end end;
    struct step step;

    if (find_dir(act->txn, trail_split(trail, &end) ? end.last.id : ROOT_ID, dir))
        return;
    enact_conflict(act, "its directory was deleted meanwhile, and comes back");

    int64_t deepest = ROOT_KEY;
    for (struct reader in = {trail}; trail_next(&in, &step);) {
        if (find_dir(act->txn, step.id, dir)) {
            deepest = dir->key;
            missing = in;
        }
    }
    object_load(act->txn, deepest, dir);
    while (trail_next(&missing, &step))
        restore_dir(act, &step, dir);
}
