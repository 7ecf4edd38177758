/*
 * News is every answer of a fog to a mount: a head, then items that say how things stood at the head's tick.
 * Items are states, not changes, so it does no harm to hear one twice.
 */
#pragma once

#include "edgefs/net/node.h"

enum news_flag {
    NEWS_MORE = 1 << 0,     /* LIST, FIND: ask again from `cursor`. POLL: ask again at once */
    NEWS_RESET = 1 << 1,    /* POLL: the fog cannot say what changed; nothing cached is known to be current */
    NEWS_AWAY = 1 << 2,     /* the owner is away, and this is a copy that may be stale */
    NEWS_ALONE = 1 << 3,    /* the cluster has one fog, so all directories share an owner */
    NEWS_UNLEASED = 1 << 4, /* POLL: a stream's lease has been released */
    NEWS_REWOUND = 1 << 5,  /* POLL: the catalog lacks changes that the asker has heard of */
};

struct news_head {
    int32_t status;    /* 0, or a negative errno */
    struct bytes text; /* why it failed; or the answer to ASK_DESCRIBE or ASK_LOCK */
    uint32_t flags;
    struct bytes cursor;
    struct id cluster;
    uint64_t home; /* the realm of the fog that answers */
    uint64_t tick;
    uint64_t through; /* POLL, READ: where to go on from. LOCK: the tick to catch up with. FOUND: the realm */
    uint64_t total_bytes, free_bytes; /* for files, under the root's policy */
    uint32_t min_replicas;            /* the default */
};

enum news_kind {
    NEWS_NODE = 1, /* state */
    NEWS_GONE,     /* id: it is deleted, and its data is let go */
    NEWS_ENTRY,    /* `name` in the directory `id` is `state` */
    NEWS_NO_ENTRY, /* `name` in the directory `id` is free */
    NEWS_BECAME,   /* what the stint `number` calls `id` is `other` now, by a merge or as a conflict copy */
    NEWS_LANE,     /* the records of run `run` in lane `lane` are applied through the sequence `number` */
    NEWS_REFUSED,  /* the lane `lane` must wait, because of `status`, which `name` puts in words */
    NEWS_PIECE,    /* `name` is the data of a piece, and `checksum` what its writer made of it */
    NEWS_EXTENT,   /* `length` bytes at `offset` lie at `number` in the piece `piece`, counted from 0 */
    NEWS_MATCH,    /* `name` is a path, of `id` */
    NEWS_KINDS,
};

/* The bytes are borrowed. A decoded item owns the buffers of `state`, and reuses them for the next. */
struct news_item {
    enum news_kind kind;
    struct id id, other;
    struct bytes name;
    uint64_t run, lane, piece, number, offset, length;
    int32_t status;
    struct checksum checksum;
    struct node_state state;
};

void news_put_head(struct buffer *out, const struct news_head *head);
void news_put(struct buffer *out, const struct news_item *item);

/* A NEWS_PIECE but for its data, which must come next. */
void news_begin_piece(struct buffer *out, struct checksum checksum, uint64_t size);

/* Leaves `in` at the first item. -EPROTO for another version, -EBADMSG if anything in it is malformed. */
MUST_CHECK int news_open(struct reader *in, struct news_head *head);

bool news_next(struct reader *in, struct news_item *item);
void news_item_free(struct news_item *item);

#define AUTO_ITEM AUTO(news_item_free) struct news_item
