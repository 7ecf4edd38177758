#include "edgefs/fs/learn.h"

#include <errno.h>

#include "edgefs/base/log.h"
#include "edgefs/fs/adopt.h"
#include "edgefs/fs/backlog.h"
#include "edgefs/fs/kernel.h"
#include "edgefs/fs/upkeep.h"

struct lesson {
    struct fs *fs;
    const struct realm *realm;
    uint64_t tick;
    bool asked_for;
    bool changed;
    bool renamed; /* some node has a new id */
    struct node node;

    /* Entries come in runs, so the directory of the last is kept, if only one node has its id. */
    struct id dir_id;
    node_key dir;
};

/* If the feed is past this news, it may have dropped newer news of a node that the view did not have. */
static uint64_t heard_of_newcomer(const struct lesson *lesson)
{
    return lesson->tick < lesson->realm->cursor ? lesson->realm->cursor : 0;
}

/* Returns the key of the node that has this state, `preferred` if that is one, or 0 if none is cached. */
static node_key learn_state(struct lesson *lesson, const struct node_state *state, node_key preferred)
{
    node_key found = 0;

    for (node_key key = 0; (key = view_find(lesson->fs, state->id, key));) {
        /*
         * Other catalogs have likenesses of the root and of top-level directories, with ticks of their own.
         */
        if (view_load(lesson->fs, key, &lesson->node) == 0 && lesson->node.realm == lesson->realm->number)
            lesson->changed |= adopt_state(lesson->fs, &lesson->node, state, lesson->tick);
        if (found == 0 || key == preferred)
            found = key;
    }
    return found;
}

static node_key add_node(struct lesson *lesson, const struct node_state *state, node_key dir,
                         struct bytes name)
{
    /* It only borrows, so it is not freed. */
    struct node node = {
        .state = *state,
        .realm = lesson->realm->number,
        .dir = dir,
        .name = {.data = (uint8_t *)name.data, .size = name.size},
        .heard = heard_of_newcomer(lesson),
        .base_size = state->size,
    };

    if (node_state_portal(state)) {
        node.realm = state->rdev;
        node.state.rdev = node.state.tick = 0;
        node.heard = 1;
    }
    view_insert(lesson->fs, &node);
    return node.key;
}

static void learn_entry_in(struct lesson *lesson, node_key dir, const struct news_item *item)
{
    struct fs *fs = lesson->fs;
    struct entry entry;
    bool known = view_get_entry(fs, dir, item->name, &entry);
    bool exists = item->kind == NEWS_ENTRY;
    node_key key = exists ? learn_state(lesson, &item->state, entry.node) : 0;

    if (known && lesson->tick == 0)
        return; /* a fog's copy of the root lacks what this mount has done since the root left */
    if (!known && !lesson->asked_for &&
        !(exists && (key || DB_INT(fs->db, "SELECT listing FROM nodes WHERE key = ?", dir) != LISTING_NONE)))
        return;
    if (lesson->tick >= entry.tick) {
        entry.theirs = exists && !key ? add_node(lesson, &item->state, dir, item->name) : key;
        entry.tick = lesson->tick;
    } else if (key && key == entry.node && entry.theirs != key &&
               DB_INT(fs->db, "SELECT id = ? FROM nodes WHERE key = ?", item->state.id, entry.theirs)) {
        entry.theirs = key; /* the feed was first to tell of a merge; the inode number stays all the same */
    }
    if (entry.seq == 0 && entry.node != entry.theirs) {
        kernel_note_move(fs, entry.node);
        entry.node = entry.theirs;
        if (key && key == entry.node)
            DB_RUN(fs->db, "UPDATE nodes SET dir = ?, name = ? WHERE key = ?", dir, item->name, key);
    }
    (known ? view_set_entry : view_add_entry)(fs, dir, item->name, &entry);
    lesson->changed = true;
}

/* An owner has changed a top-level name, and told the root. Only the root can say what that name is now. */
static void doubt_top_name(struct lesson *lesson, struct bytes name)
{
    DB_RUN(lesson->fs->db, "UPDATE entries SET tick = 0 WHERE dir = ? AND name = ?", ROOT_NODE, name);
    DB_RUN(lesson->fs->db, "UPDATE nodes SET listing = min(listing, ?) WHERE key = ?", LISTING_PARTIAL,
           ROOT_NODE);
    realms_get(lesson->fs, ROOT_REALM)->doubts++;
}

static void learn_entry(struct lesson *lesson, const struct news_item *item)
{
    if (lesson->dir && id_equal(item->id, lesson->dir_id)) {
        learn_entry_in(lesson, lesson->dir, item);
        return;
    }
    node_key dir = view_find(lesson->fs, item->id, 0);

    if (dir == ROOT_NODE && lesson->realm->number != ROOT_REALM) {
        if (lesson->asked_for)
            doubt_top_name(lesson, item->name);
        dir = 0;
    }
    if (dir == 0 && item->kind == NEWS_ENTRY)
        learn_state(lesson, &item->state, 0);
    lesson->dir_id = item->id;
    lesson->dir = dir;
    for (; dir; dir = view_find(lesson->fs, item->id, dir)) {
        lesson->dir = dir == lesson->dir ? dir : 0;
        learn_entry_in(lesson, dir, item);
    }
}

static void learn_death(struct lesson *lesson, struct id id)
{
    struct node *node = &lesson->node;

    for (node_key key = 0; (key = view_find(lesson->fs, id, key));) {
        /* With unsent records, it is yet to be made, or to come back. */
        if (view_load(lesson->fs, key, node) < 0 || node->realm != lesson->realm->number || node->last_seq ||
            node->state.tick > lesson->tick)
            continue;
        node->state.nlink = 0;
        node->state.tick = lesson->tick;
        node->heard = 0;
        view_save(lesson->fs, node);
        kernel_note_attrs(lesson->fs, key);
        lesson->changed = true;
    }
}

/* If the feed was first to tell of a conflict copy, its name goes to the node that the writer has open. */
static void take_over_copy(struct fs *fs, const struct news_item *item)
{
    node_key mine = (node_key)DB_INT(fs->db, "SELECT key FROM nodes WHERE id = ? AND own_stint = ?", item->id,
                                     item->number);
    AUTO_NODE twin = {0};

    if (!mine || view_load(fs, view_find(fs, item->other, 0), &twin) < 0 || twin.last_seq ||
        kernel_inode(fs, twin.key))
        return;
    DB_RUN(
        fs->db,
        "UPDATE entries SET node = ?1, theirs = ?1 WHERE dir = ? AND name = ? AND node = ?4 AND theirs = ?4",
        mine, twin.dir, buffer_bytes(&twin.name), twin.key);
    if (db_changes(fs->db) > 0)
        DB_RUN(fs->db, "UPDATE nodes SET dir = ?, name = ? WHERE key = ?", twin.dir, buffer_bytes(&twin.name),
               mine);
}

static void learn_new_id(struct lesson *lesson, const struct news_item *item)
{
    lesson->dir = 0;
    if (item->number != 0)
        take_over_copy(lesson->fs, item);
    DB_RUN(lesson->fs->db,
           "UPDATE nodes SET id = ?1, tick = 0, heard = max(?2, 1), suspect = 1, listing = ?3"
           " WHERE id = ?4 AND (?5 = 0 OR own_stint = ?5)",
           item->other, heard_of_newcomer(lesson), LISTING_NONE, item->id, item->number);
    lesson->renamed |= db_changes(lesson->fs->db) > 0;
}

void learn_news(struct fs *fs, const struct answer *answer, bool asked_for)
{
    struct lesson lesson = {
        .fs = fs, .realm = answer->realm, .tick = answer->head.tick, .asked_for = asked_for};
    AUTO_ITEM item = {0};

    /* Otherwise its owner may have restarted, and the tick be of another epoch. */
    if (answer->realm->current && !(answer->head.flags & NEWS_AWAY))
        answer->realm->heard = max_u64(answer->realm->heard, answer->head.tick);
    for (struct reader in = answer->items; news_next(&in, &item);) {
        if (item.kind == NEWS_NODE)
            learn_state(&lesson, &item.state, 0);
        else if (item.kind == NEWS_ENTRY || item.kind == NEWS_NO_ENTRY)
            learn_entry(&lesson, &item);
        else if (item.kind == NEWS_GONE)
            learn_death(&lesson, item.id);
        else if (item.kind == NEWS_BECAME)
            learn_new_id(&lesson, &item);
    }
    node_free(&lesson.node);
    if (lesson.changed || lesson.renamed)
        upkeep_note_news(fs, lesson.renamed);
}

int learn_by_asking(struct fs *fs, const struct caller *caller, const struct ask *ask, struct answer *answer)
{
    int result = link_look_up(fs, caller, ask, answer);

    if (result != -ENOTCONN && result != -EINTR) {
        learn_news(fs, answer, true);
        /* Finding that a name is free is the first step of every create, and is not worth a save. */
        if (result != -ENOENT && answer->items.rest.size > 0)
            upkeep_note_news(fs, true);
    }
    return fs_result(fs, result);
}

void learn_reset(struct fs *fs, uint64_t realm, bool other_catalog)
{
    DB_RUN(fs->db,
           "UPDATE entries SET tick = 0 WHERE tick > 0"
           " AND (SELECT realm FROM nodes WHERE key = entries.dir) = ?",
           realm);
    DB_RUN(fs->db, "UPDATE nodes SET heard = 1, listing = min(listing, ?) WHERE tick > 0 AND realm = ?",
           LISTING_PARTIAL, realm);
    /* A directory that was made here may have arrived unconfirmed, and others may have filled it since. */
    DB_RUN(fs->db,
           "UPDATE nodes SET listing = min(listing, ?) WHERE (realm = ? OR realm < 0)"
           " AND key IN (SELECT node FROM backlog WHERE seq <= ?)",
           LISTING_PARTIAL, realm, fs->backlog.doubt_seq);
    realms_get(fs, realm)->doubts++;
    if (other_catalog)
        DB_RUN(
            fs->db,
            "UPDATE nodes SET tick = 0, version = 0, rewritten = 0, suspect = 1 WHERE tick > 0 AND realm = ?",
            realm);
    fs->content_era++;
    upkeep_note_news(fs, true);
}

void learn_listing_end(struct fs *fs, node_key dir, uint64_t tick)
{
    DB_EACH (rows, fs->db, "SELECT node FROM entries WHERE dir = ? AND tick < ? AND node = theirs", dir, tick)
        kernel_note_move(fs, db_take_uint(&rows));
    DB_RUN(fs->db,
           "UPDATE entries SET theirs = 0, tick = ?2,"
           " node = iif(EXISTS (SELECT 1 FROM backlog WHERE backlog.seq = entries.seq), node, 0)"
           " WHERE dir = ?1 AND tick < ?2",
           dir, tick);
    DB_RUN(fs->db, "UPDATE nodes SET listing = ? WHERE key = ? AND listing = ?", LISTING_WHOLE, dir,
           LISTING_PARTIAL);
    upkeep_note_news(fs, true);
}

void learn_damage(struct fs *fs, uint64_t seq)
{
    AUTO_BUFFER trail = {0};
    AUTO_BUFFER path = {0};
    struct unsent unsent;

    if (!backlog_get(fs, seq, &unsent))
        return;
    view_trail(fs, unsent.node, &trail);
    trail_add_path(&path, buffer_bytes(&trail));
    log_error("the disk under %s has damaged an unsent change to %s, which is lost", fs->spool.home.path,
              buffer_text(&path));
    backlog_drop(fs, seq);
    DB_RUN(fs->db, "UPDATE nodes SET suspect = 1, heard = 1 WHERE key = ?", unsent.node);
    DB_RUN(fs->db,
           "UPDATE nodes SET listing = min(listing, ?) WHERE key IN (SELECT dir FROM entries WHERE seq = ?)",
           LISTING_PARTIAL, seq);
    DB_RUN(fs->db, "UPDATE entries SET tick = 0 WHERE seq = ?", seq);
    DB_RUN(fs->db, "REPLACE INTO losses VALUES (?)", unsent.node);
    upkeep_note_news(fs, true);
    condition_wake(&fs->changed);
}
