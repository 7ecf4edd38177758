/* Where a recovered file goes, and the directories on the way there. */
#include <inttypes.h>
#include <sys/stat.h>

#include "edgefs/base/props.h"
#include "edgefs/fog/catalog/tree.h"
#include "edgefs/fog/recovery/reinstate.h"
#include "edgefs/fog/search/index.h"

#define LOST_DIR "lost+found"

static void name_variant(struct buffer *name, struct bytes meant, const char *word, uint64_t number)
{
    AUTO_FREE char *suffix = text_format(".%s-%" PRIu64, word, number);

    buffer_set(name, bytes_slice(meant, 0, min_u64(meant.size, NAME_MAX_BYTES - bytes_of(suffix).size)));
    buffer_add(name, bytes_of(suffix));
}

/* The root may have given this catalog's directory another name, as some other has the one that was meant. */
static bool find_dir(struct txn *txn, const struct object *dir, struct bytes name, struct object *child)
{
    return object_find_entry(txn, dir->key, name, child) ||
           (dir->key == ROOT_KEY && txn->realm != ROOT_REALM &&
            object_load(
                txn, DB_INT(txn->db, "SELECT node FROM entries WHERE dir = ? AND meant = ?", dir->key, name),
                child));
}

/* Replaces `dir` with the directory of this step in it. */
static void descend(struct act *act, struct station *station, struct step step, struct object *dir)
{
    AUTO_OBJECT child = {0};
    AUTO_BUFFER name = {0};

    buffer_set(&name, step.name);
    for (uint64_t number = 1;
         find_dir(act->txn, dir, buffer_bytes(&name), &child) && !object_is_stream(&child);)
        name_variant(&name, step.name, "recovered", number++);
    if (!child.key) {
        step.id = (struct id){station->run, ++station->next_serial};
        node_state_init(&child.state, &step, act->record->time_ns);
        tree_link(act, &child, dir, buffer_bytes(&name));
    }
    object_load(act->txn, child.key, dir);
}

/* Loads the file's directory, and returns its name there. */
static struct bytes reach_dir(struct act *act, struct station *station, const struct label *label,
                              struct object *dir)
{
    struct reader dirs = {label->hints.dirs};
    struct bytes rest = label->path;
    struct step step;

    object_load(act->txn, ROOT_KEY, dir);
    while (bytes_cut(&rest, '/', &step.name) && name_is_valid(step.name)) {
        bool is_known = reader_more(&dirs);

        step.mode = S_IFDIR | (is_known ? get_uint32(&dirs) & ALLPERMS : 0755);
        step.uid = is_known ? get_uint32(&dirs) : label->uid;
        step.gid = is_known ? get_uint32(&dirs) : label->gid;
        descend(act, station, step, dir);
    }
    /* Only the root's catalog can show a file in the root. */
    if (dir->key == ROOT_KEY && (act->txn->realm != ROOT_REALM || !name_is_valid(step.name)))
        descend(act, station, (struct step){.name = bytes_of(LOST_DIR), S_IFDIR | 0700}, dir);
    return step.name;
}

static void set_setting(struct buffer *props, const char *key, const struct policy *policy,
                        enum policy_setting setting)
{
    AUTO_BUFFER value = {0};

    policy_add_text(&value, policy, setting);
    props_set(props, bytes_of(key), buffer_bytes(&value));
}

/* Or repair would take the copies beyond the default for surplus. A stream that anybody has set is left. */
static void restore_policy(struct act *act, const struct station *station, const struct label *label,
                           struct object *dir)
{
    const struct label_coding *coding = &label->coding;
    struct policy now = object_policy(act->txn, dir->key, station->min_replicas);
    struct policy then = {label->hints.reliability, label->hints.min_replicas, label->hints.max_replicas,
                          .data_shards = coding->data_shards, coding->count - coding->data_shards};
    struct buffer *props = &dir->state.props;
    AUTO_BUFFER old = {0};

    if (dir->revision > 1)
        return;
    buffer_set(&old, buffer_bytes(props));
    if (then.reliability > now.reliability)
        set_setting(props, PROPS_RESERVED "reliability", &then, POLICY_RELIABILITY);
    if (then.min_replicas > now.min_replicas)
        set_setting(props, PROPS_RESERVED "min_replicas", &then, POLICY_MIN_REPLICAS);
    if (then.max_replicas > now.max_replicas)
        set_setting(props, PROPS_RESERVED "max_replicas", &then, POLICY_MAX_REPLICAS);
    if (then.data_shards && !now.data_shards)
        set_setting(props, PROPS_RESERVED "coding", &then, POLICY_CODING);
    if (bytes_equal(buffer_bytes(&old), buffer_bytes(props)))
        return;
    index_update(act->txn->db, dir->key, true, buffer_bytes(&old), buffer_bytes(props));
    object_save(act->txn, dir);
    enact_announce(act, CHANGE_ATTRS, dir, NULL, NO_BYTES, NO_BYTES);
}

static void drop_name(struct act *act, struct object *file)
{
    AUTO_OBJECT dir = {0};
    AUTO_BUFFER name = {0};

    DB_EACH (row, act->txn->db, "SELECT dir, name FROM entries WHERE node = ? LIMIT 1", file->key) {
        object_load(act->txn, db_take_int(&row), &dir);
        buffer_set(&name, db_take_bytes(&row));
    }
    if (dir.key)
        tree_unlink(act, file, &dir, buffer_bytes(&name), CHANGE_DELETE);
}

void reinstate_name(struct txn *txn, struct reinstatement *job, struct object *file,
                    const struct label *label, enum naming naming)
{
    struct act act = {txn, &(struct record){.time_ns = label->mtime_ns}};
    const struct id_text id = id_format(label->block);
    AUTO_OBJECT dir = {0};
    AUTO_BUFFER name = {0};

    drop_name(&act, file);
    struct bytes meant = reach_dir(&act, job->station, label, &dir);

    meant = name_is_valid(meant) ? meant : bytes_of(id.text);
    restore_policy(&act, job->station, label, &dir);
    buffer_set(&name, meant);
    for (uint64_t number = 0;
         (number == 0 && naming != NAMING_PLAIN) || object_key_at(txn, dir.key, buffer_bytes(&name));)
        name_variant(&name, meant, naming == NAMING_PARTIAL ? "partial" : "recovered", ++number);
    tree_link(&act, file, &dir, buffer_bytes(&name));
}
