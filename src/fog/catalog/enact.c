#include "edgefs/fog/catalog/enact.h"

#include <sys/stat.h>

#include "edgefs/base/log.h"
#include "edgefs/fog/catalog/effects.h"
#include "edgefs/fog/search/index.h"

#define FORK_MAX_HOPS 16

/* A mount checks the limit against what it knows. Two of them at once can pass it, but not without end. */
#define PROPS_HARD_MAX_BYTES (1 * MIB)

/* Follows one row of `forks`. Returns whether it led to another node. */
static bool follow_fork(struct txn *txn, uint64_t stint, struct resolution *resolution)
{
    DB_QUERY(row, txn->db, "SELECT target, unchecked, keep, size FROM forks WHERE id = ? AND stint = ?",
             resolution->id, stint);

    if (!db_next(&row))
        return false;
    struct id target = db_take_id(&row);

    resolution->unchecked = db_take_uint(&row);
    resolution->keep = db_take_uint(&row);
    resolution->size = db_take_uint(&row);
    resolution->forking = !id_is_set(target);
    if (resolution->forking || id_equal(target, resolution->id))
        return false;
    resolution->id = target;
    return true;
}

bool enact_resolve(struct txn *txn, const struct basis *basis, struct resolution *resolution,
                   struct object *object)
{
    struct id merged = object_resolve_alias(txn, basis->id);

    *resolution = (struct resolution){.merged = merged, .id = merged};
    for (uint32_t hops = 0; hops < FORK_MAX_HOPS && follow_fork(txn, basis->stint, resolution); hops++)
        continue;
    return object && object_find(txn, resolution->id, object);
}

bool enact_would_destroy(const struct act *act, const struct object *object, const struct basis *basis,
                         const struct resolution *resolution)
{
    const struct basis seen = {basis->id, max_u64(basis->version, resolution->unchecked), basis->stint};

    return act->record->flags & RECORD_LATE && node_state_moved_on(&object->state, &seen);
}

bool enact_id_is_taken(struct txn *txn, struct id id)
{
    AUTO_OBJECT object = {0};

    return object_find(txn, id, &object) || !id_equal(object_resolve_alias(txn, id), id);
}

struct id enact_new_id(struct act *act)
{
    struct id id = {act->record->run | MADE_UP_RUN_BIT};

    do
        id.serial = ++act->txn->tick;
    while (enact_id_is_taken(act->txn, id) || id_equal(id, act->record->node.id));
    return id;
}

void enact_conflict(struct act *act, const char *outcome)
{
    AUTO_BUFFER path = {0};

    trail_add_path(&path, act->record->trail);
    log_warning("conflict over %s, changed by %.*s: %s", buffer_text(&path), (int)act->client.size,
                act->client.data, outcome);
    DB_RUN(act->txn->db, "UPDATE catalog SET conflicts = conflicts + 1");
    act->run = 0;
    act->conflicted = true;
}

void enact_announce(struct act *act, enum change_kind kind, const struct object *object,
                    const struct object *dir, struct bytes name, struct bytes old_path)
{
    AUTO_BUFFER path = {0};

    if (kind != CHANGE_SILENT && dir)
        object_set_entry_path(act->txn, dir->key, name, &path);
    else if (kind != CHANGE_SILENT)
        object_add_path(act->txn, object->key, &path);
    changes_add(act->txn, &(struct change){kind, act->run, object->state.id, dir ? dir->state.id : NO_ID,
                                           name, buffer_bytes(&path), old_path});
}

static void change_attributes(struct act *act)
{
    AUTO_OBJECT object = {0};
    AUTO_BUFFER old_props = {0};
    struct resolution resolution;

    if (!enact_resolve(act->txn, &act->record->node, &resolution, &object)) {
        if (!(act->record->flags & RECORD_NAMELESS))
            enact_conflict(act, "it was deleted meanwhile, so a change to its attributes is skipped");
        return;
    }
    buffer_set(&old_props, buffer_bytes(&object.state.props));
    if (node_state_apply(&object.state, act->record) & ATTR_PROPS) {
        if (object.state.props.size > PROPS_HARD_MAX_BYTES) {
            enact_conflict(act, "it has no room for another property, which is skipped");
            return;
        }
        object.revision++;
        index_update(act->txn->db, object.key, S_ISDIR(object.state.mode), buffer_bytes(&old_props),
                     buffer_bytes(&object.state.props));
    }
    if (act->record->kind == RECORD_SET_ATTRS && act->record->attrs & ATTR_MTIME)
        object.changed_ms = act->txn->age_ms; /* touched, to whatever time */
    object_save(act->txn, &object);
    enact_announce(act, CHANGE_ATTRS, &object, NULL, NO_BYTES, NO_BYTES);
    act->took_effect = true;
}

void enact_record(struct act *act)
{
    if (record_changes_names(act->record))
        enact_names(act);
    else if (record_changes_content(act->record))
        enact_content(act);
    else
        change_attributes(act);
    effects_note(act);
}
