#include <sys/stat.h>

#include "edgefs/base/text.h"
#include "edgefs/fog/care/merge.h"
#include "edgefs/fog/catalog/orphan.h"
#include "edgefs/fog/catalog/tree.h"

static void note_fork(struct act *act, const struct resolution *resolution, struct id target,
                      uint64_t unchecked)
{
    DB_RUN(act->txn->db, "REPLACE INTO forks VALUES (?, ?, ?, ?, ?, ?)", resolution->id,
           act->record->node.stint, target, unchecked, resolution->keep, resolution->size);
}

static void init_file(struct act *act, struct object *file, struct id id, const struct node_state *like)
{
    object_load(act->txn, 0, file);
    node_state_init(&file->state,
                    &(struct step){.id = id, .mode = like->mode, .uid = like->uid, .gid = like->gid},
                    act->record->time_ns);
}

/* A new version. `rewrites` is false if the bytes that were there stay as they are. */
static void stamp(struct act *act, struct object *file, bool rewrites)
{
    struct node_state *state = &file->state;

    if (state->stint != act->record->node.stint)
        state->inherited = state->version;
    state->stint = act->record->node.stint;
    state->version = ++act->txn->tick;
    file->changed_ms = act->txn->age_ms;
    if (rewrites)
        state->rewritten = state->version;
}

/* Marks content that the writer did not put there, so that its mount drops what it has cached. */
static void stamp_foreign(struct act *act, struct object *file)
{
    stamp(act, file, true);
    file->state.inherited = file->state.version;
    act->irregular = true;
}

/* A mount works on a file in one stint at a time, so the drafts of its earlier ones go too. */
static void drop_drafts(struct act *act, const struct object *file)
{
    DB_RUN(act->txn->db, "DELETE FROM drafts WHERE node = ?1 AND (stint = ?2 OR stint - ?3 BETWEEN 0 AND ?4)",
           file->key, act->record->node.stint, act->record->run, STINTS_PER_RUN - 1);
}

/* Loads what was set aside of the overwrite that this record goes on with. It is handed out once. */
static bool take_draft(struct act *act, const struct object *file, struct object *draft)
{
    int64_t key = DB_INT(act->txn->db, "SELECT draft FROM drafts WHERE node = ? AND stint = ?", file->key,
                         act->record->node.stint);

    if (!(act->record->flags & RECORD_REWRITE) || !object_load(act->txn, key, draft))
        return false;
    drop_drafts(act, file);
    return true;
}

/* Hands the whole content over to a new orphan, and returns that one's key. */
static int64_t shed_content(struct act *act, struct object *file)
{
    AUTO_OBJECT orphan = {0};

    init_file(act, &orphan, enact_new_id(act), &file->state);
    orphan.state.nlink = 0;
    object_save(act->txn, &orphan);
    extents_move(act->txn, file, &orphan);
    object_save(act->txn, &orphan);
    DB_RUN(act->txn->db, "INSERT INTO orphans (node, tick) VALUES (?, ?)", orphan.key, act->txn->tick);
    return orphan.key;
}

/*
 * Another mount may be in the middle of its own overwrite. Its part is set aside as an orphan, and comes
 * back if it writes on: so the one that writes last wins, and wins whole.
 */
static void set_draft_aside(struct act *act, struct object *file)
{
    int64_t draft = shed_content(act, file);

    DB_RUN(act->txn->db, "REPLACE INTO drafts VALUES (?, ?, ?)", file->key, file->state.stint, draft);
}

static void resume_draft(struct act *act, struct object *file)
{
    AUTO_OBJECT draft = {0};

    if (!take_draft(act, file, &draft))
        return;
    set_draft_aside(act, file);
    extents_move(act->txn, &draft, file);
    object_save(act->txn, &draft);
    stamp_foreign(act, file);
}

static void cut(struct act *act, struct object *file, uint64_t size)
{
    const struct record *record = act->record;
    uint64_t stint = file->state.stint;
    bool shrinks = size < file->state.size;

    if (size == 0 && record->flags & RECORD_REWRITE) {
        drop_drafts(act, file);
        if (stint != 0 && stint != record->node.stint && stint - record->run >= STINTS_PER_RUN)
            set_draft_aside(act, file);
    }
    if (size == 0 &&
        orphan_count_extents(act->txn, file->key, ORPHAN_EXTENTS_PER_COMMIT) > ORPHAN_EXTENTS_PER_COMMIT)
        shed_content(act, file); /* the collector takes it apart in steps */
    merge_note_clearing(act->txn, file, size, INT64_MAX);
    extents_clear(act->txn, file, size, INT64_MAX);
    file->state.size = size;
    stamp(act, file, shrinks);
}

static void write_range(struct act *act, struct object *file)
{
    const struct record *record = act->record;

    if (record->kind == RECORD_WRITE && record->flags & RECORD_REWRITE &&
        file->state.stint != record->node.stint)
        resume_draft(act, file);
    uint64_t start = record->kind == RECORD_APPEND ? file->state.size : record->offset;
    bool rewrites = start < file->state.size && record->length > 0;

    if (rewrites) {
        merge_note_clearing(act->txn, file, start, start + record->length);
        extents_clear(act->txn, file, start, start + record->length);
    }
    if (act->piece) {
        extents_add(act->txn, file, start, act->piece);
        merge_note_write(act->txn, file, start, record->length);
    }
    act->used_piece = act->piece != NULL;
    file->state.size = max_u64(file->state.size, start + record->length);
    stamp(act, file, rewrites);
}

/* Where the writer knew the file to be. Returns its name there. */
static struct step reach_home(struct act *act, struct object *dir, struct short_text *made_name)
{
    struct trail_end end;
    AUTO_BUFFER lost = {0};

    if (!trail_split(act->record->trail, &end)) {
        *made_name = text_show(bytes_of(ID_TEXT(act->record->node.id)));
        end.last = (struct step){.name = bytes_of(made_name->text), .mode = 0600};
    }
    /* Only the root's catalog can show a file in the root. */
    if (end.above.size == 0 && act->txn->realm != ROOT_REALM) {
        trail_add(&lost, &(struct step){{act->txn->id.run, 1}, bytes_of("lost+found"), S_IFDIR | 0700});
        end.above = buffer_bytes(&lost);
    }
    tree_reach_dir(act, end.above, dir);
    end.last.mode = S_IFREG | (end.last.mode & ALLPERMS);
    return end.last;
}

/* Starts a conflict copy with the nearest thing to what its writer believed the file to hold. */
static void fill_copy(struct act *act, const struct object *file, const struct resolution *resolution,
                      struct object *copy)
{
    const struct basis *basis = &act->record->node;
    bool saw_nothing = basis->version == 0 && !id_equal(basis->id, resolution->merged);
    AUTO_OBJECT draft = {0};
    const struct object *source = take_draft(act, file, &draft) ? &draft : file;
    uint64_t known = saw_nothing && source == file ? 0 : source->state.size;

    extents_copy(act->txn, source, copy, resolution->forking ? min_u64(resolution->keep, known) : known);
    copy->state.size = resolution->forking ? resolution->size : known;
}

/* Replaces `file` with a conflict copy of it, to which this stint's records go from now on. */
static void fork_file(struct act *act, struct object *file, const struct resolution *resolution)
{
    AUTO_OBJECT copy = {0};
    AUTO_OBJECT dir = {0};
    struct short_text made_name;
    struct step step = reach_home(act, &dir, &made_name);

    /* If the file has been moved away, the name is free, and the copy simply takes it. */
    if (!object_key_at(act->txn, dir.key, step.name))
        enact_conflict(act, "it was changed and moved meanwhile, so the writer's version keeps the name");
    init_file(act, &copy, enact_new_id(act), &file->state);
    buffer_set(&copy.state.props, buffer_bytes(&file->state.props));
    tree_link(act, &copy, &dir, step.name);
    fill_copy(act, file, resolution, &copy);
    stamp_foreign(act, &copy);
    object_save(act->txn, &copy);
    note_fork(act, resolution, copy.state.id, copy.state.version);
    object_load(act->txn, copy.key, file);
}

/* Data was written to a file that has been deleted. `file` is its orphan, if that is still there. */
static void bring_back(struct act *act, struct object *file, struct resolution *resolution)
{
    const struct record *record = act->record;
    AUTO_OBJECT dir = {0};
    AUTO_OBJECT successor = {0};
    struct short_text made_name;
    struct step step = reach_home(act, &dir, &made_name);

    if (!file->key && object_find(act->txn, resolution->id, &successor))
        return; /* a broken client has named it as a directory above itself */
    bool replaced =
        object_find_entry(act->txn, dir.key, step.name, &successor) && S_ISREG(successor.state.mode);

    if (replaced && record->kind == RECORD_APPEND) {
        enact_conflict(act, "it was replaced meanwhile, so the appended data goes to the new file");
        note_fork(act, resolution, successor.state.id, 0);
        object_load(act->txn, successor.key, file);
        stamp_foreign(act, file); /* it may be older than the writer's basis, and is unseen all the same */
        act->irregular = false;
        return;
    }
    if (replaced && file->key && (record->flags & (RECORD_REWRITE | RECORD_LATE)) == RECORD_REWRITE)
        return; /* of two overwrites while connected, this was the earlier */

    enact_conflict(act, "it was deleted meanwhile, and comes back with what was written");
    if (!file->key) {
        init_file(act, file, resolution->id,
                  &(struct node_state){.mode = step.mode, .uid = step.uid, .gid = step.gid});
        stamp_foreign(act, file);
    }
    if (resolution->forking) {
        /* What the truncation was held back for has been deleted since. */
        extents_clear(act->txn, file, resolution->keep, INT64_MAX);
        file->state.size = resolution->size;
        stamp_foreign(act, file);
    }
    tree_link(act, file, &dir, step.name);
    note_fork(act, resolution, resolution->id, file->state.version);
    *resolution = (struct resolution){.id = resolution->id, .unchecked = file->state.version};
}

/* A truncation alone would only destroy. It is remembered, in case it turns out to start an overwrite. */
static void hold_back(struct act *act, const struct object *file, struct resolution *resolution,
                      uint64_t size)
{
    if (!resolution->forking)
        enact_conflict(act, "it was changed meanwhile, so its truncation is skipped");
    resolution->keep = min_u64(size, resolution->forking ? resolution->keep : file->state.size);
    resolution->size = size;
    note_fork(act, resolution, NO_ID, resolution->unchecked);
}

static void change(struct act *act, bool truncates, uint64_t size)
{
    const struct record *record = act->record;
    AUTO_OBJECT file = {0};
    struct resolution resolution;

    if (enact_resolve(act->txn, &record->node, &resolution, &file) && !S_ISREG(file.state.mode)) {
        enact_conflict(act, "it is not a file, so a change to its content is skipped");
        return;
    }
    if (file.state.nlink == 0 && act->piece && !(record->flags & RECORD_NAMELESS))
        bring_back(act, &file, &resolution);
    if (!file.key)
        return;
    /* A stint can last for months. Emptying the file while connected ends what an outage left open. */
    if (resolution.forking && truncates && size == 0 && !(record->flags & RECORD_LATE)) {
        note_fork(act, &resolution, resolution.id, resolution.unchecked);
        resolution.forking = false;
    }

    bool in_conflict = file.state.nlink > 0 &&
                       (resolution.forking || enact_would_destroy(act, &file, &record->node, &resolution));
    if (in_conflict && truncates) {
        hold_back(act, &file, &resolution, size);
        return;
    }
    if (in_conflict && record->kind != RECORD_APPEND && record->length > 0)
        fork_file(act, &file, &resolution);

    act->file = file.state.id;
    act->landed = record->kind == RECORD_APPEND ? file.state.size : size;
    if (truncates)
        cut(act, &file, size);
    else
        write_range(act, &file);
    file.state.mtime_ns = file.state.ctime_ns = record->time_ns;
    object_save(act->txn, &file);
    enact_announce(act, CHANGE_WRITE, &file, NULL, NO_BYTES, NO_BYTES);
    act->took_effect = true;
}

void enact_content(struct act *act)
{
    change(act, act->record->kind == RECORD_TRUNCATE, act->record->offset);
}

void enact_emptying(struct act *act)
{
    change(act, true, 0);
}
