/* The catalog's nodes and the entries that name them. */
#pragma once

#include "edgefs/base/policy.h"
#include "edgefs/fog/catalog/catalog.h"
#include "edgefs/fog/catalog/schema.h"
#include "edgefs/net/node.h"

/* No sound client's run has this bit, so it sets apart the ids that a catalog makes up by itself. */
#define MADE_UP_RUN_BIT (UINT64_C(1) << 63)

struct object {
    int64_t key;
    int64_t stream;              /* the directory whose policy it follows; 0 for the root and the deleted */
    uint64_t seq;                /* a block's place in that stream */
    uint64_t last_seq, revision; /* a stream's: its last block's place, and the version of its properties */
    struct buffer layout;        /* a block's: the keys of the holders of its pieces, in order */
    uint64_t changed_ms;         /* a block's: when its content last changed, by the catalog clock */
    uint64_t loose;              /* a block's: small writes since it was last listed for merging */
    struct node_state state;

    /* What its row has. */
    int64_t saved_stream;
    uint64_t saved_seq;

    /* What the tallies count for it. */
    int64_t tallied_stream;
    uint64_t tallied_bytes;
    struct buffer tallied_layout;
};

#define AUTO_OBJECT AUTO(object_free) struct object

void object_free(struct object *object);

/* These return false if there is none, and then leave the key 0. They reuse the object's buffers. */
bool object_load(struct txn *txn, int64_t key, struct object *object);
bool object_find(struct txn *txn, struct id id, struct object *object); /* follows aliases */
bool object_find_entry(struct txn *txn, int64_t dir, struct bytes name, struct object *object);
bool object_find_path(struct txn *txn, struct bytes path, struct object *object);

/* Whether it is a directory, and not a portal to one. */
bool object_is_stream(const struct object *object);

/* What an id stands for now, after merges. */
struct id object_resolve_alias(struct txn *txn, struct id id);

/*
 * Inserts an object whose key is 0, or updates it. It takes a tick. The caller indexes changes to properties.
 */
void object_save(struct txn *txn, struct object *object);

/* It must have no entry and no extents. */
void object_delete(struct txn *txn, struct object *object);

/* The key of what has this name, or 0. */
int64_t object_key_at(struct txn *txn, int64_t dir, struct bytes name);

/* Adds one of its paths, as "cams/a.jpg". The root and the deleted have an empty one. */
void object_add_path(struct txn *txn, int64_t key, struct buffer *out);

/* Replaces `path` with that of a name in a directory. */
void object_set_entry_path(struct txn *txn, int64_t dir, struct bytes name, struct buffer *path);

/* The policy of a stream. */
struct policy object_policy(struct txn *txn, int64_t stream, uint32_t default_min_replicas);
