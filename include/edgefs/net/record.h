/*
 * A record is one change to the filesystem. The same encoding lies in a mount's spool and travels to the
 * fog; docs/protocol.md describes it.
 */
#pragma once

#include "edgefs/base/codec.h"

#define PIECE_MAX_BYTES (4 * MIB)
#define FILE_MAX_BYTES (UINT64_C(1) << 50)
#define RECORD_LANES_MAX 8

/* Records of the root itself and of the files in it. Other lanes are hashes of top-level names. */
#define ROOT_LANE 1

enum record_kind {
    RECORD_CREATE = 1, /* any type of node, with the mode and owner of the trail's last step */
    RECORD_LINK,
    RECORD_UNLINK, /* rmdir too */
    RECORD_RENAME,
    RECORD_WRITE,
    RECORD_APPEND, /* the owner picks the offset */
    RECORD_ZERO,   /* like a write of zeros, but leaves a hole */
    RECORD_TRUNCATE,
    RECORD_SET_ATTRS,
    RECORD_SET_PROP,
    RECORD_REMOVE_PROP,
    RECORD_KINDS,
};

enum record_flag {
    RECORD_LATE = 1 << 0,      /* it waited out a disconnection, so it must not destroy what it never saw */
    RECORD_EARLY = 1 << 1,     /* a delete that is sent ahead of its lane, to make room */
    RECORD_NAMELESS = 1 << 2,  /* the writer knew that the node was deleted */
    RECORD_REWRITE = 1 << 3,   /* part of a whole-file overwrite */
    RECORD_EXCLUSIVE = 1 << 4, /* the name was to be new */
    RECORD_EXCHANGE = 1 << 5,  /* a rename that swaps */
    RECORD_SPARSE = 1 << 6,    /* the file has holes, so a gap between its pieces is no loss */
    RECORD_REPLAYED = 1 << 7,  /* by a deposed owner, and `origin` says whose write it was */
    RECORD_FLAGS = (1 << 8) - 1,
};

/* A node's attributes, as bits. RECORD_SET_ATTRS takes the first five. */
enum attr {
    ATTR_MODE = 1 << 0,
    ATTR_UID = 1 << 1,
    ATTR_GID = 1 << 2,
    ATTR_ATIME = 1 << 3,
    ATTR_MTIME = 1 << 4,
    ATTR_CTIME = 1 << 5,
    ATTR_NLINK = 1 << 6,
    ATTR_PROPS = 1 << 7,
    ATTR_CONTENT = 1 << 8,
};

/* A run counts its stints on from its own number, so it can be told whose one is. */
#define STINTS_PER_RUN (UINT64_C(1) << 40)

/* A node, as the writer knew it. */
struct basis {
    struct id id;
    uint64_t version; /* of the content; 0 for a node that the writer made */
    uint64_t stint;   /* names one stretch of work by one writer, so that its own changes are no conflict */
};

/* The bytes are borrowed. */
struct record {
    enum record_kind kind;
    uint32_t flags;
    uint64_t run;
    uint64_t seq;       /* rises within a run */
    uint64_t first_seq; /* below `seq` where the sender joined several writes into one piece */
    uint64_t realm;     /* as its mount knew it, which may be by a founding's token */
    uint32_t lane_count;
    uint64_t lanes[RECORD_LANES_MAX]; /* it belongs to the first, and is a barrier in the others */
    int64_t time_ns;
    struct basis node;
    struct bytes trail; /* the node's; for a rename, where it goes */

    struct bytes from;  /* RENAME: the trail where it was */
    struct basis other; /* RENAME: what it replaces or swaps with, if anything */

    uint64_t offset;          /* WRITE, ZERO; TRUNCATE: the new size; APPEND: where the writer saw it land */
    uint64_t length;          /* WRITE, APPEND, ZERO */
    struct checksum checksum; /* WRITE, APPEND: of the data, which travels beside the record */

    uint32_t attrs; /* SET_ATTRS: which of the next five */
    uint32_t mode, uid, gid;
    int64_t atime_ns, mtime_ns;
    uint64_t rdev; /* CREATE */

    struct bytes key;   /* SET_PROP, REMOVE_PROP */
    struct bytes value; /* SET_PROP; CREATE: a symlink's target; WRITE, APPEND: properties for the label */
    struct bytes origin;
};

void record_put(struct buffer *out, const struct record *record);

/* Fails the reader on a record that is malformed or out of range. */
bool record_get(struct reader *in, struct record *record);

bool record_has_data(const struct record *record);
bool record_changes_content(const struct record *record);
bool record_changes_names(const struct record *record);
