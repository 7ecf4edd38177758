#include "edgefs/fs/lookup.h"

#include <errno.h>
#include <unistd.h>

#include "edgefs/base/clock.h"
#include "edgefs/fs/feed.h"
#include "edgefs/fs/learn.h"

#define DIR_SIZE_BYTES 4096
#define SPACE_UNIT_BYTES 4096

/* With the fog away, the view's answer stands. That a thing is missing is in the news too. */
static int ask_fog(struct fs *fs, const struct caller *caller, const struct ask *ask, struct answer *answer)
{
    int result = learn_by_asking(fs, caller, ask, answer);

    return result == -ENOTCONN || result == -ENOENT ? 0 : result;
}

static bool is_behind(struct fs *fs, const struct node *node)
{
    return !feed_is_current(fs, node->realm) && fs->link.up;
}

int lookup_node(struct fs *fs, const struct caller *caller, node_key key, struct node *node)
{
    AUTO_ANSWER answer = {0};

    TRY(view_load(fs, key, node));
    /* For one with unsent records, the answer to their commit will do. */
    if (!(is_behind(fs, node) || node->heard) || !fs->link.up || node->last_seq)
        return 0;
    TRY(ask_fog(fs, caller, &(struct ask){.kind = ASK_STAT, .realm = node->realm, .node = node->state.id},
                &answer));
    return view_load(fs, key, node);
}

int lookup_name(struct fs *fs, const struct caller *caller, node_key dir, struct bytes name,
                struct node *node)
{
    AUTO_ANSWER answer = {0};
    AUTO_NODE parent = {0};
    struct entry entry;

    if (name.size > NAME_MAX_BYTES)
        return -ENAMETOOLONG;
    TRY(view_load(fs, dir, &parent));
    bool known = view_get_entry(fs, dir, name, &entry);
    bool current = feed_is_current(fs, parent.realm);

    if (known && entry.node == 0 && entry.seq)
        return -ENOENT;
    if (entry.node && (entry.seq || !fs->link.up || (entry.tick && current))) {
        int result = lookup_node(fs, caller, entry.node, node);
        if (result != -ESTALE)
            return result;
    }
    bool is_free = known ? entry.node == 0 && entry.tick : parent.listing == LISTING_WHOLE;
    if (is_free && (current || parent.state.tick == 0))
        return -ENOENT;

    TRY(ask_fog(
        fs, caller,
        &(struct ask){.kind = ASK_LOOKUP, .realm = parent.realm, .node = parent.state.id, .name = name},
        &answer));
    view_get_entry(fs, dir, name, &entry);
    if (!entry.node || view_load(fs, entry.node, node) < 0)
        return fs_result(fs, -ENOENT);
    /* The root has only the name of a directory that lives elsewhere. */
    return node->realm == parent.realm ? 0 : lookup_node(fs, caller, entry.node, node);
}

int lookup_listing(struct fs *fs, const struct caller *caller, node_key dir)
{
    AUTO_NODE node = {0};
    AUTO_BUFFER cursor = {0};
    uint64_t first_tick = UINT64_MAX;
    uint64_t doubts = 0;

    TRY(view_load(fs, dir, &node));
    if ((!is_behind(fs, &node) && node.listing == LISTING_WHOLE) || realms_is_token(node.realm) ||
        !link_reach(fs, caller))
        return 0;
    DB_RUN(fs->db, "UPDATE nodes SET listing = max(listing, ?) WHERE key = ?", LISTING_PARTIAL, dir);
    for (bool more = true; more;) {
        AUTO_ANSWER answer = {0};
        const struct ask ask = {
            .kind = ASK_LIST, .realm = node.realm, .node = node.state.id, .name = buffer_bytes(&cursor)};
        int result = learn_by_asking(fs, caller, &ask, &answer);

        if (result == -ENOTCONN)
            return 0;
        TRY(result == -ENOENT ? 0 : result);
        if (cursor.size == 0)
            doubts = answer.realm->doubts;
        first_tick = min_u64(first_tick, answer.head.tick);
        more = answer.head.flags & NEWS_MORE;
        buffer_set(&cursor, answer.head.cursor);
    }
    /* Else some of it came from a copy, or the entries of its first pages would pass for unmentioned. */
    if (first_tick > 0 && doubts == realms_get(fs, node.realm)->doubts)
        learn_listing_end(fs, dir, first_tick);
    return fs_result(fs, 0);
}

struct stat lookup_stat_of(const struct node *node)
{
    const struct node_state *state = &node->state;
    struct stat attributes = {
        .st_ino = node->key,
        .st_mode = state->mode,
        .st_nlink = state->nlink,
        .st_uid = state->uid,
        .st_gid = state->gid,
        .st_rdev = state->rdev,
        .st_size = S_ISDIR(state->mode) ? DIR_SIZE_BYTES : (off_t)state->size,
        .st_blksize = CHUNK_MAX_BYTES,
        .st_blocks = (blkcnt_t)((state->stored + 511) / 512),
        .st_atim = clock_timespec_of(state->atime_ns),
        .st_mtim = clock_timespec_of(state->mtime_ns),
        .st_ctim = clock_timespec_of(state->ctime_ns),
    };

    /* Whoever mounts for themselves can use the root, as they could a disk that they had formatted. */
    if (node->key == ROOT_NODE && state->uid == 0 && geteuid() != 0) {
        attributes.st_uid = geteuid();
        attributes.st_gid = getegid();
    }
    return attributes;
}

bool lookup_visit_dots(struct stat dir, node_key parent, uint64_t cookie, lookup_visitor *visit,
                       void *context)
{
    if (cookie < 1 && !visit(context, bytes_of("."), &dir, false, 1))
        return false;
    dir.st_ino = parent;
    return cookie >= DOT_COOKIES || visit(context, bytes_of(".."), &dir, false, DOT_COOKIES);
}

int lookup_entries(struct fs *fs, node_key dir, uint64_t cookie, lookup_visitor *visit, void *context)
{
    AUTO_NODE node = {0};

    TRY(view_load(fs, dir, &node));
    struct stat attributes = lookup_stat_of(&node);
    uint64_t realm = node.realm;

    if (!lookup_visit_dots(attributes, node.dir ? node.dir : ROOT_NODE, cookie, visit, context))
        return 0;
    DB_EACH (
        rows, fs->db,
        "SELECT cookie, name, node FROM entries WHERE dir = ? AND cookie > ? AND node != 0 ORDER BY cookie",
        dir, max_u64(cookie, DOT_COOKIES) - DOT_COOKIES) {
        uint64_t next = db_take_uint(&rows) + DOT_COOKIES;
        struct bytes name = db_take_bytes(&rows);

        if (view_load(fs, db_take_uint(&rows), &node) < 0)
            continue;
        attributes = lookup_stat_of(&node);
        bool is_fresh =
            node.last_seq ||
            (node.heard == 0 &&
             (node.realm == realm || (!realms_is_token(node.realm) && realms_get(fs, node.realm)->current)));

        if (!visit(context, name, &attributes, is_fresh, next))
            break;
    }
    return fs_result(fs, 0);
}

int lookup_space(struct fs *fs, const struct caller *caller, struct statvfs *space)
{
    const struct link *link = &fs->link;
    AUTO_ANSWER answer = {0};

    /* Every answer carries the cluster's space. */
    if (link->up)
        TRY(ask_fog(fs, caller, &(struct ask){.kind = ASK_SPACE, .realm = ROOT_REALM}, &answer));

    /* What is unsent will take its share. With the fog away, only the spool can take anything. */
    uint64_t spool_bytes = fs->config->spool_bytes;
    uint64_t total_bytes = link->total_bytes ? link->total_bytes : spool_bytes;
    uint64_t free_bytes = link->total_bytes || link->up ? link->free_bytes : spool_bytes;

    free_bytes -= min_u64(free_bytes, fs->backlog.bytes);
    uint64_t usable_bytes =
        link->up ? free_bytes : min_u64(free_bytes, spool_bytes - min_u64(spool_bytes, fs->backlog.bytes));

    *space = (struct statvfs){
        .f_bsize = SPACE_UNIT_BYTES,
        .f_frsize = SPACE_UNIT_BYTES,
        .f_blocks = total_bytes / SPACE_UNIT_BYTES,
        .f_bfree = free_bytes / SPACE_UNIT_BYTES,
        .f_bavail = usable_bytes / SPACE_UNIT_BYTES,
        .f_namemax = NAME_MAX_BYTES,
    };
    return 0;
}
