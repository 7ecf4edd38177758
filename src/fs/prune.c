#include "edgefs/fs/prune.h"

#include <sys/stat.h>

#include "edgefs/fs/kernel.h"
#include "edgefs/fs/realms.h"
#include "edgefs/fs/view.h"

/* The view may take a quarter as much as the cache, and at least this. */
#define VIEW_LEAST_BYTES (16 * MIB)

/* Bounds on the work of one call. */
#define EVICT_MAX_NODES 16384
#define VACUUM_SQL "PRAGMA incremental_vacuum(2048)"

static bool is_in_use(struct fs *fs, node_key key)
{
    return kernel_inode(fs, key) || DB_INT(fs->db, "SELECT 1 FROM backlog WHERE node = ? LIMIT 1", key);
}

static void drop_dead_nodes(struct fs *fs)
{
    AUTO_NODE node = {0};

    for (node_key key = 0;
         (key = (node_key)DB_INT(
              fs->db, "SELECT key FROM nodes WHERE nlink = 0 AND key > ? ORDER BY key LIMIT 1", key));)
        if (!is_in_use(fs, key) && view_load(fs, key, &node) == 0 && node.last_seq == 0)
            view_delete(fs, key);
}

/* Until the feed has passed it, a free name must stay, to fend off older news. */
static void drop_free_names(struct fs *fs)
{
    realms_save(fs);
    DB_RUN(fs->db,
           "DELETE FROM entries WHERE node = 0 AND theirs = 0"
           " AND tick <= (SELECT cursor FROM nodes JOIN cursors USING (realm) WHERE key = entries.dir)"
           " AND NOT EXISTS (SELECT 1 FROM backlog WHERE backlog.seq = entries.seq)");
}

/* That reads every span, so it waits until a good part of the cache has turned over. */
static void drop_lost_spans(struct fs *fs)
{
    const struct spool *spool = &fs->spool;
    uint64_t oldest = spool->segments ? spool->segments->number : spool->next_number;

    if (fs->upkeep.swept_below == 0)
        fs->upkeep.swept_below = oldest;
    if (oldest <= fs->upkeep.swept_below + HASH_COUNT(spool->segments) / 4)
        return;
    DB_RUN(fs->db, "DELETE FROM spans WHERE segment BETWEEN 1 AND ?", oldest - 1);
    fs->upkeep.swept_below = oldest;
    fs->content_era++;
}

static void evict_node(struct fs *fs, const struct node *node)
{
    const struct inode *dir = kernel_inode(fs, node->dir);
    uint64_t realm = node->dir == ROOT_NODE ? ROOT_REALM : node->realm;
    struct entry entry;

    view_get_entry(fs, node->dir, buffer_bytes(&node->name), &entry);
    if (node->last_seq || entry.seq || realms_is_token(realm) || entry.tick > realms_get(fs, realm)->cursor ||
        (dir && dir->opens > 0))
        return;
    /* The view cannot find a node's other names, nor may it cut a way to something that stays. */
    if (S_ISDIR(node->state.mode) ? DB_INT(fs->db, "SELECT 1 FROM entries WHERE dir = ? LIMIT 1", node->key)
                                  : node->state.nlink > 1)
        return;
    if (entry.node == node->key) {
        DB_RUN(fs->db, "DELETE FROM entries WHERE dir = ? AND name = ?", node->dir,
               buffer_bytes(&node->name));
        DB_RUN(fs->db, "UPDATE nodes SET listing = ? WHERE key = ?", LISTING_NONE, node->dir);
    }
    view_delete(fs, node->key);
}

/* Goes round the keys like a clock's hand. */
static void evict_nodes(struct fs *fs)
{
    AUTO_NODE node = {0};
    node_key *hand = &fs->upkeep.evicted_through;

    for (uint32_t tries = 0; tries < EVICT_MAX_NODES; tries++) {
        *hand = (node_key)DB_INT(fs->db, "SELECT key FROM nodes WHERE key > ? ORDER BY key LIMIT 1", *hand);
        if (*hand == 0)
            return;
        if (!is_in_use(fs, *hand) && view_load(fs, *hand, &node) == 0)
            evict_node(fs, &node);
    }
}

void prune_view(struct fs *fs)
{
    drop_dead_nodes(fs);
    drop_free_names(fs);
    drop_lost_spans(fs);
    /* While the fog is away, nothing that goes could be had again. */
    if (fs->link.up && db_used_bytes(fs->db) > max_u64(VIEW_LEAST_BYTES, fs->config->cache_bytes / 4))
        evict_nodes(fs);
    if (DB_INT(fs->db, "PRAGMA freelist_count") > 1024)
        DB_RUN(fs->db, VACUUM_SQL);
}
