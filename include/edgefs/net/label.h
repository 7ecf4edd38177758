/* What an edge keeps beside each piece, so that a catalog can be rebuilt from the edges alone. */
#pragma once

#include "edgefs/base/codec.h"

#define LABEL_MAX_BYTES (16 * KIB)
#define LABEL_PATH_MAX_BYTES (4 * KIB)
#define LABEL_PROPS_MAX_BYTES (4 * KIB)
#define LABEL_DIRS_MAX_BYTES KIB

/* What only `edgefs recover` reads. Each is zero where it is not known. */
struct label_hints {
    uint64_t joined;   /* how many sequences before the record's own are in the piece too */
    uint64_t stint;    /* tells one overwrite from the next */
    uint64_t cut;      /* one more than the size to which the file was truncated just before */
    bool unfinished;   /* it is part of an upload that counts only with its last piece */
    struct bytes dirs; /* the permissions, uid and gid of each directory of the path */
    double reliability;
    uint32_t min_replicas, max_replicas;
};

/* What a shard of a coded piece says of that piece. See fog/coding/stripe.h. */
struct label_coding {
    uint32_t data_shards, count; /* K and K+M; 0 for a replica */
    uint32_t index;
    uint64_t size;
    struct checksum checksum;
    struct bytes checksums; /* of all the shards, in order */
};

/* The bytes are borrowed. */
struct label {
    struct id catalog;
    uint64_t epoch; /* of the catalog's ownership */
    struct id block;
    struct bytes path;
    uint64_t version;  /* the catalog's tick when the piece was placed */
    uint64_t run, seq; /* of the record, so that a piece that was sent twice counts once */
    uint32_t flags;    /* the record's */
    bool appended;     /* the offset is only where the writer saw it land */
    uint64_t offset;
    int64_t mtime_ns;
    uint32_t mode, uid, gid;
    struct bytes props;
    struct label_coding coding; /* the rest of a shard's label is about its whole piece */
    struct label_hints hints;
};

/* Leaves out a path that is over its limit, and the properties that do not fit in theirs. */
void label_put(struct buffer *out, const struct label *label);

/* What the labels of one catalog start with. */
void label_put_prefix(struct buffer *out, struct id catalog);

/* -EPROTO for another version, -EBADMSG if it is malformed. */
MUST_CHECK int label_get(struct bytes encoded, struct label *label);
