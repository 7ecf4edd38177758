#include "edgefs/fs/recent.h"

/* Keys that are made one after another take slots one after another. */
#define SLOTS 2048

/* Larger properties are loaded each time, so that all the copies together stay small. */
#define PROPS_KEPT_MAX_BYTES 512

static void drop(void *context, int64_t rowid)
{
    struct fs *fs = context;
    struct node *slot = &fs->recent[(uint64_t)rowid % SLOTS];

    if (slot->key == (node_key)rowid)
        slot->key = 0;
}

void recent_open(struct fs *fs)
{
    recent_close(fs);
    fs->recent = memory_zeroed(SLOTS, sizeof(*fs->recent));
    db_watch(fs->db, "nodes", drop, fs);
}

void recent_close(struct fs *fs)
{
    for (size_t i = 0; fs->recent && i < SLOTS; i++)
        node_free(&fs->recent[i]);
    free(TAKE(fs->recent));
}

const struct node *recent_find(const struct fs *fs, node_key key)
{
    const struct node *slot = &fs->recent[key % SLOTS];

    return key != 0 && slot->key == key && db_status(fs->db) == 0 ? slot : NULL;
}

void recent_keep(struct fs *fs, const struct node *node)
{
    if (node->state.props.size + node->state.target.size <= PROPS_KEPT_MAX_BYTES)
        node_copy(&fs->recent[node->key % SLOTS], node);
}
