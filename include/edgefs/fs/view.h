/*
 * The view is the filesystem as this mount sees it: what it has heard from the fog, with its own unsent
 * records on top. It lives in SQLite, so it costs little memory and outlasts the process.
 *
 * Invariants:
 *  V1. The view on disk, with the log replayed from its checkpoint, is the view in memory, less some news.
 *  V2. The log alone is enough to deliver every record. A view that is lost is rebuilt, with nothing cached.
 *  V3. What an unsent record changed is not overwritten by news, until that record is confirmed.
 *  V4. A node's key never changes, though its id does when the catalog merges or forks it. Two nodes may
 *      then have one id; news goes to both.
 */
#pragma once

#include "edgefs/base/policy.h"
#include "edgefs/fs/fs.h"
#include "edgefs/net/node.h"

enum listing {
    LISTING_NONE,
    LISTING_PARTIAL, /* the feed adds new entries, but old ones may be missing or stale */
    LISTING_WHOLE,
};

struct node {
    node_key key;
    struct node_state state;
    uint64_t realm;
    node_key dir;       /* where it was last seen, */
    struct buffer name; /* and under what name */
    uint64_t heard;     /* if not 0, the state is stale until news of at least this tick comes */
    uint64_t base_size; /* its size at state.version */
    bool suspect;       /* its spans may not be those of state.version */
    bool open_ended;    /* a stand-in, whose real size may be larger */
    uint64_t stint;
    uint64_t last_seq, last_lane; /* of the last record that touched it; 0 once that is confirmed */
    uint32_t unsent;              /* the `enum attr` bits that such records changed */
    enum listing listing;
};

#define AUTO_NODE AUTO(node_free) struct node

void node_free(struct node *node);

/* The buffers of `to` are reused. */
void node_copy(struct node *to, const struct node *from);

struct entry {
    node_key node;   /* what the name is here; 0 if it is free */
    node_key theirs; /* what the fog last said that it is */
    uint64_t tick;   /* when it said so; 0 if it is not known to be current */
    uint64_t seq;    /* the unsent record that last changed it, or 0 */
};

/* Opens fs->db, or takes it back to its last save, and begins a transaction. `afresh` empties it. */
MUST_CHECK int view_open(struct fs *fs, bool afresh, struct error *error);

void view_close(struct fs *fs);

/* -ESTALE if there is none. The node's buffers are reused. */
MUST_CHECK int view_load(struct fs *fs, node_key key, struct node *node);

/* The first node with this id after the key `after`, or 0. */
node_key view_find(struct fs *fs, struct id id, node_key after);

/* Gives the node its key. */
void view_insert(struct fs *fs, struct node *node);

/* Saves all but the id. */
void view_save(struct fs *fs, const struct node *node);

/* Removes a node, its spans and the entries in it. */
void view_delete(struct fs *fs, node_key key);

/* False if the view knows nothing of the name. */
bool view_get_entry(struct fs *fs, node_key dir, struct bytes name, struct entry *entry);
void view_set_entry(struct fs *fs, node_key dir, struct bytes name, const struct entry *entry);

/* The same, for a name that it knows nothing of. */
void view_add_entry(struct fs *fs, node_key dir, struct bytes name, const struct entry *entry);

/* Replaces `trail` with that of a node. It may start below the root, if what was above has gone. */
void view_trail(struct fs *fs, node_key key, struct buffer *trail);

/* Replaces `trail` with that of `name` in `dir`, as if it were the node `state`. */
void view_trail_to(struct fs *fs, node_key dir, struct bytes name, const struct node_state *state,
                   struct buffer *trail);

bool view_is_below(struct fs *fs, node_key key, node_key dir);

/* The settings of a stream, and those that it inherits. Call policy_settle() before using it. */
struct policy view_policy(struct fs *fs, node_key dir);
