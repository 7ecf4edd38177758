#include <sys/stat.h>

#include "edgefs/fog/catalog/tree.h"

/* A node, under the name that a record knows it by. */
struct named {
    struct object object, dir;
    struct resolution resolution;
    struct buffer name;
};

#define AUTO_NAMED AUTO(named_free) struct named

static void named_free(struct named *named)
{
    object_free(&named->object);
    object_free(&named->dir);
    buffer_free(&named->name);
}

static bool find_named(struct txn *txn, const struct basis *basis, struct bytes trail, struct named *named)
{
    struct trail_end end;

    trail_split(trail, &end);
    return id_is_set(basis->id) && enact_resolve(txn, basis, &named->resolution, &named->object) &&
           object_find(txn, end.dir, &named->dir) &&
           tree_find_name(txn, &named->dir, &named->object, end.last.name, &named->name);
}

static bool is_empty(struct txn *txn, const struct object *dir)
{
    return !node_state_portal(&dir->state) &&
           !DB_INT(txn->db, "SELECT 1 FROM entries WHERE dir = ? LIMIT 1", dir->key);
}

static bool can_merge(const struct record *record, uint32_t mode, const struct object *there)
{
    if (S_ISDIR(mode))
        return object_is_stream(there);
    return S_ISREG(mode) && S_ISREG(there->state.mode) && !(record->flags & RECORD_EXCLUSIVE);
}

static void create(struct act *act, const struct trail_end *end)
{
    const struct record *record = act->record;
    struct step step = end->last;
    AUTO_OBJECT dir = {0};
    AUTO_OBJECT object = {0};

    /* Another record's trail may have brought it first. */
    if (enact_id_is_taken(act->txn, record->node.id))
        return;
    tree_reach_dir(act, end->above, &dir);
    if (act->conflicted && enact_id_is_taken(act->txn, record->node.id))
        return; /* a broken client has named it as a directory above itself */
    if (object_find_entry(act->txn, dir.key, step.name, &object) && can_merge(record, step.mode, &object)) {
        tree_alias(act, record->node.id, &object);
        if (record->flags & RECORD_LATE)
            enact_conflict(act, "it was made elsewhere too, and the two are merged");
        if (record->flags & RECORD_REWRITE && S_ISREG(step.mode))
            enact_emptying(act);
        return;
    }
    step.id = record->node.id;
    object_load(act->txn, 0, &object);
    node_state_init(&object.state, &step, record->time_ns);
    object.state.rdev = S_ISDIR(step.mode) ? 0 : record->rdev;
    object.state.stint = record->node.stint;
    if (S_ISLNK(step.mode)) {
        buffer_set(&object.state.target, record->value);
        object.state.size = record->value.size;
    }
    tree_link(act, &object, &dir, step.name);
}

static void add_link(struct act *act, const struct trail_end *end)
{
    AUTO_OBJECT dir = {0};
    AUTO_OBJECT object = {0};
    struct resolution resolution;

    if (!enact_resolve(act->txn, &act->record->node, &resolution, &object) || S_ISDIR(object.state.mode)) {
        enact_conflict(act, "what it links to was deleted meanwhile, so the link is skipped");
        return;
    }
    tree_reach_dir(act, end->above, &dir);
    if (object_key_at(act->txn, dir.key, end->last.name) != object.key)
        tree_link(act, &object, &dir, end->last.name);
}

/* Whether a name can go without taking along anything that the writer did not know of. */
static bool can_go(struct act *act, const struct named *named, const struct basis *basis)
{
    if (S_ISDIR(named->object.state.mode))
        return is_empty(act->txn, &named->object);
    return named->object.state.nlink > 1 ||
           !enact_would_destroy(act, &named->object, basis, &named->resolution);
}

static void remove_name(struct act *act)
{
    AUTO_NAMED named = {0};
    bool found = find_named(act->txn, &act->record->node, act->record->trail, &named);

    if (found && can_go(act, &named, &act->record->node))
        tree_unlink(act, &named.object, &named.dir, buffer_bytes(&named.name), CHANGE_DELETE);
    else if (named.object.state.nlink > 0 && !(act->record->flags & RECORD_EARLY))
        enact_conflict(act, "it was changed or moved meanwhile, so its deletion is skipped");
}

static bool is_within(struct txn *txn, int64_t dir, const struct object *top)
{
    while (S_ISDIR(top->state.mode) && dir != 0 && dir != top->key)
        dir = DB_INT(txn->db, "SELECT stream FROM nodes WHERE key = ?", dir);
    return dir == top->key;
}

/* Each step loads its directory afresh, as the two may be one, or one may be what is moved. */
static void take_out(struct act *act, struct named *named, struct buffer *old_path)
{
    object_set_entry_path(act->txn, named->dir.key, buffer_bytes(&named->name), old_path);
    object_load(act->txn, named->dir.key, &named->dir);
    tree_detach(act, &named->object, &named->dir, buffer_bytes(&named->name));
    enact_announce(act, CHANGE_SILENT, &named->object, &named->dir, buffer_bytes(&named->name), NO_BYTES);
}

static void put_in(struct act *act, struct object *object, struct object *dir, const struct spot *spot,
                   struct bytes old_path)
{
    object_load(act->txn, object->key, object);
    object_load(act->txn, dir->key, dir);
    tree_attach(act, object, dir, spot);
    enact_announce(act, CHANGE_RENAME, object, dir, buffer_bytes(&spot->name), old_path);
}

static void exchange(struct act *act, struct named *one, const struct trail_end *end)
{
    AUTO_NAMED two = {0};
    AUTO_BUFFER one_path = {0};
    AUTO_BUFFER two_path = {0};
    struct trail_end from;

    if (!find_named(act->txn, &act->record->other, act->record->trail, &two) ||
        one->object.key == two.object.key || is_within(act->txn, two.dir.key, &one->object) ||
        is_within(act->txn, one->dir.key, &two.object)) {
        enact_conflict(act, "it was moved or deleted meanwhile, so the exchange is skipped");
        return;
    }
    trail_split(act->record->from, &from);
    take_out(act, one, &one_path);
    take_out(act, &two, &two_path);
    put_in(act, &one->object, &two.dir, &(struct spot){two.name, end->last.name}, buffer_bytes(&one_path));
    put_in(act, &two.object, &one->dir, &(struct spot){one->name, from.last.name}, buffer_bytes(&two_path));
}

/* Finds what a rename may replace: what its writer meant it to, or while connected whatever is there. */
static bool find_victim(struct act *act, const struct object *moved, const struct object *dir,
                        struct bytes name, struct named *victim)
{
    const struct record *record = act->record;

    if (record->flags & RECORD_EXCLUSIVE)
        return false;
    if (!find_named(act->txn, &record->other, record->trail, victim)) {
        if (record->flags & RECORD_LATE || !object_find_entry(act->txn, dir->key, name, &victim->object))
            return false;
        object_load(act->txn, dir->key, &victim->dir);
        buffer_set(&victim->name, name);
    }
    return victim->object.key != moved->key &&
           S_ISDIR(victim->object.state.mode) == S_ISDIR(moved->state.mode) &&
           can_go(act, victim, &record->other);
}

static void move(struct act *act, const struct trail_end *end)
{
    AUTO_NAMED source = {0};
    AUTO_NAMED victim = {0};
    AUTO_OBJECT dir = {0};
    AUTO_BUFFER old_path = {0};
    AUTO_SPOT spot = {.meant = end->last.name};

    if (!find_named(act->txn, &act->record->node, act->record->from, &source)) {
        enact_conflict(act, "its source was moved or deleted meanwhile, so the rename is skipped");
        return;
    }
    if (act->record->flags & RECORD_EXCHANGE) {
        exchange(act, &source, end);
        return;
    }
    tree_reach_dir(act, end->above, &dir);
    if (object_key_at(act->txn, dir.key, spot.meant) == source.object.key)
        return;
    if (is_within(act->txn, dir.key, &source.object)) {
        enact_conflict(act, "its source has come to lie above it, so the rename is skipped");
        return;
    }
    if (find_victim(act, &source.object, &dir, spot.meant, &victim)) {
        buffer_set(&spot.name, buffer_bytes(&victim.name));
        tree_unlink(act, &victim.object, &victim.dir, buffer_bytes(&victim.name), CHANGE_SILENT);
    } else {
        tree_find_spot(act, &dir, spot.meant, &spot);
    }
    take_out(act, &source, &old_path);
    put_in(act, &source.object, &dir, &spot, buffer_bytes(&old_path));
}

void enact_names(struct act *act)
{
    struct trail_end end;

    trail_split(act->record->trail, &end);
    switch (act->record->kind) {
    case RECORD_CREATE:
        create(act, &end);
        break;
    case RECORD_LINK:
        add_link(act, &end);
        break;
    case RECORD_UNLINK:
        remove_name(act);
        break;
    default:
        move(act, &end);
        break;
    }
}
