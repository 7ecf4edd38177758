#include "edgefs/fs/names.h"

#include <errno.h>
#include <stdio.h>
#include <sys/stat.h>

#include "edgefs/fs/feed.h"
#include "edgefs/fs/finder.h"
#include "edgefs/fs/journal.h"
#include "edgefs/fs/learn.h"

/* How long the loser of a name waits to see the winner's file, so that it can then open it. */
#define CLAIM_WAIT_MS 2000

#define LINKS_MAX 65000

static int check_name(struct name at)
{
    if (at.name.size > NAME_MAX_BYTES)
        return -ENAMETOOLONG;
    return finder_owns(at.dir) || finder_owns_name(at.dir, at.name) ? -EPERM : 0;
}

static int ask_for_name(struct fs *fs, const struct caller *caller, struct name at, struct entry *entry)
{
    AUTO_ANSWER answer = {0};
    AUTO_NODE node = {0};
    struct ask ask = {.kind = ASK_CLAIM, .name = at.name, .offset = fs->backlog.next_seq};

    view_get_entry(fs, at.dir, at.name, entry);
    if (entry->seq && entry->theirs && view_load(fs, entry->theirs, &node) == 0)
        ask.other = node.state.id; /* it is in the way only until our own records arrive */
    TRY(view_load(fs, at.dir, &node));
    ask.node = node.state.id;
    ask.realm = node.realm;
    int result = learn_by_asking(fs, caller, &ask, &answer);

    if (result != -EBUSY)
        return result;
    /* Somebody else has claimed it. The wait is a bare ask, so that it does not hold the feed back. */
    ask.wait_ms = min_u64(CLAIM_WAIT_MS, fs->config->timeout_ms);
    result = link_ask(fs, caller, &ask, &answer);
    if (result == -EEXIST)
        learn_news(fs, &answer, true);
    return result;
}

/*
 * Has the owner decide who gets a name. That takes no fsync and does not queue behind the backlog: the fog
 * keeps the name for us until the record arrives. -EBUSY if it keeps it for somebody else.
 */
static int claim(struct fs *fs, const struct caller *caller, struct name at)
{
    struct entry entry;
    int result = ask_for_name(fs, caller, at, &entry);

    if (result == -EEXIST && entry.seq) {
        /* What is in the way may be our own doing, and about to go. */
        TRY(journal_settle(fs, caller, entry.seq));
        result = ask_for_name(fs, caller, at, &entry);
    }
    return result == -ENOTCONN ? 0 : result;
}

/* All the waiting that a new name needs. */
static int prepare(struct fs *fs, const struct caller *caller, struct name at, bool exclusive, bool is_dir)
{
    TRY(check_name(at));
    TRY(journal_await_room(fs, caller, 0));
    int result = exclusive ? claim(fs, caller, at) : 0;

    /* If the winner is slow to show, directories merge, so that `mkdir -p` never fails. */
    if (result == -EBUSY)
        return is_dir ? 0 : -EEXIST;
    return result;
}

static int load_dir(struct fs *fs, node_key key, struct node *dir)
{
    TRY(view_load(fs, key, dir));
    return dir->state.nlink == 0 ? -ENOENT : 0;
}

/* -ENOENT if the name is free. */
static int load_named(struct fs *fs, struct name at, struct node *node)
{
    struct entry entry;

    view_get_entry(fs, at.dir, at.name, &entry);
    return entry.node && view_load(fs, entry.node, node) == 0 ? 0 : fs_result(fs, -ENOENT);
}

static int check_free(struct fs *fs, struct name at)
{
    AUTO_NODE node = {0};
    int result = load_named(fs, at, &node);

    if (result == 0)
        return -EEXIST;
    return result == -ENOENT ? 0 : result;
}

static int submit_at(struct fs *fs, struct record *record, struct name at, const struct cast *cast)
{
    AUTO_BUFFER trail = {0};

    view_trail_to(fs, at.dir, at.name, &cast->node->state, &trail);
    record->trail = buffer_bytes(&trail);
    if (record->kind != RECORD_UNLINK && !trail_is_within_limits(record->trail))
        return -ENAMETOOLONG;
    return journal_submit(fs, record, NO_BYTES, cast);
}

/* A new top-level directory belongs to this mount's fog, unless one of its name is somewhere else. */
static int choose_top_realm(struct fs *fs, const struct caller *caller, struct bytes name, uint64_t *realm)
{
    *realm = fs->link.alone ? ROOT_REALM : realms_new_token(fs);
    int result = fs->link.alone ? 0 : realms_found(fs, caller, *realm, name);

    *realm = realms_resolve(fs, *realm);
    feed_is_current(fs, *realm);
    return result == -EINTR ? result : 0; /* the sender asks again */
}

int names_create(struct fs *fs, const struct caller *caller, struct name at, const struct birth *birth,
                 struct node *node)
{
    AUTO_NODE dir = {0};
    struct record record = {
        .kind = RECORD_CREATE, .flags = birth->flags, .rdev = birth->rdev, .value = birth->target};

    TRY(prepare(fs, caller, at, birth->flags & RECORD_EXCLUSIVE, S_ISDIR(birth->mode)));
    if (at.dir == ROOT_NODE && S_ISDIR(birth->mode))
        TRY(choose_top_realm(fs, caller, at.name, &node->realm));
    TRY(load_dir(fs, at.dir, &dir));
    node->realm = node->realm ? node->realm : dir.realm;
    TRY(check_free(fs, at));
    node->state =
        (struct node_state){.id = fs_new_id(fs), .mode = birth->mode, .uid = caller->uid, .gid = caller->gid};
    if (dir.state.mode & S_ISGID) {
        node->state.gid = dir.state.gid;
        node->state.mode |= S_ISDIR(birth->mode) ? S_ISGID : 0;
    }
    return submit_at(fs, &record, at, &(struct cast){.node = node, .dir = &dir});
}

/* A top-level directory stays in its own realm; all else is in that of its directory. */
static bool can_live_in(const struct node *node, const struct node *dir)
{
    return node->realm == dir->realm || (dir->key == ROOT_NODE && S_ISDIR(node->state.mode));
}

int names_link(struct fs *fs, const struct caller *caller, node_key key, struct name at, struct node *node)
{
    AUTO_NODE dir = {0};
    struct record record = {.kind = RECORD_LINK, .flags = RECORD_EXCLUSIVE};

    if (finder_owns(key))
        return -EPERM;
    TRY(prepare(fs, caller, at, true, false));
    TRY(load_dir(fs, at.dir, &dir));
    TRY(check_free(fs, at));
    TRY(view_load(fs, key, node));
    if (node->state.nlink == 0)
        return -ENOENT;
    if (!can_live_in(node, &dir))
        return -EXDEV;
    if (node->state.nlink >= LINKS_MAX)
        return -EMLINK;
    return submit_at(fs, &record, at, &(struct cast){.node = node, .dir = &dir});
}

/* Whether what has a name can give way to a directory, or to something else. */
static int check_removable(struct fs *fs, const struct node *node, bool as_dir)
{
    if (S_ISDIR(node->state.mode) != as_dir)
        return as_dir ? -ENOTDIR : -EISDIR;
    if (as_dir && DB_INT(fs->db, "SELECT 1 FROM entries WHERE dir = ? AND node != 0 LIMIT 1", node->key))
        return -ENOTEMPTY;
    return 0;
}

static int list_if_dir(struct fs *fs, const struct caller *caller, struct name at)
{
    AUTO_NODE node = {0};

    return load_named(fs, at, &node) == 0 && S_ISDIR(node.state.mode) ? lookup_listing(fs, caller, node.key)
                                                                      : 0;
}

int names_remove(struct fs *fs, const struct caller *caller, struct name at, bool is_dir)
{
    AUTO_NODE dir = {0};
    AUTO_NODE node = {0};
    struct record record = {.kind = RECORD_UNLINK};

    TRY(check_name(at));
    if (is_dir)
        TRY(list_if_dir(fs, caller, at));
    TRY(view_load(fs, at.dir, &dir));
    TRY(load_named(fs, at, &node));
    TRY(check_removable(fs, &node, is_dir));
    return submit_at(fs, &record, at, &(struct cast){.node = &node, .dir = &dir});
}

static int check_rename(struct fs *fs, const struct cast *cast, uint32_t flags)
{
    if (S_ISDIR(cast->node->state.mode) && view_is_below(fs, cast->dir->key, cast->node->key))
        return -EINVAL;
    if (!can_live_in(cast->node, cast->dir))
        return -EXDEV;
    if (!cast->other)
        return flags & RENAME_EXCHANGE ? -ENOENT : 0;
    if (flags & RENAME_NOREPLACE)
        return -EEXIST;
    if (cast->other->realm != cast->node->realm ||
        (flags & RENAME_EXCHANGE && !can_live_in(cast->other, cast->from_dir)))
        return -EXDEV;
    return flags & RENAME_EXCHANGE ? 0 : check_removable(fs, cast->other, S_ISDIR(cast->node->state.mode));
}

int names_rename(struct fs *fs, const struct caller *caller, struct name from, struct name to, uint32_t flags)
{
    AUTO_NODE node = {0};
    AUTO_NODE other = {0};
    AUTO_NODE dir = {0};
    AUTO_NODE from_dir = {0};
    AUTO_BUFFER from_trail = {0};
    struct cast cast = {.node = &node, .dir = &dir, .from_dir = from.dir == to.dir ? &dir : &from_dir};
    struct record record = {.kind = RECORD_RENAME};

    if (flags & ~(uint32_t)(RENAME_NOREPLACE | RENAME_EXCHANGE))
        return -EINVAL;
    TRY(check_name(from));
    TRY(prepare(fs, caller, to, flags & RENAME_NOREPLACE, false));
    if (flags == 0)
        TRY(list_if_dir(fs, caller, to));

    TRY(view_load(fs, from.dir, cast.from_dir));
    TRY(load_dir(fs, to.dir, &dir));
    TRY(load_named(fs, from, &node));
    cast.other = load_named(fs, to, &other) == 0 ? &other : NULL;
    if (cast.other && id_equal(other.state.id, node.state.id))
        return 0;
    TRY(check_rename(fs, &cast, flags));

    view_trail_to(fs, from.dir, from.name, &node.state, &from_trail);
    record.from = buffer_bytes(&from_trail);
    record.flags =
        (flags & RENAME_NOREPLACE ? RECORD_EXCLUSIVE : 0) | (flags & RENAME_EXCHANGE ? RECORD_EXCHANGE : 0);
    return submit_at(fs, &record, to, &cast);
}
