/*
 * A trail is the way from the root to one name: a step for each directory, and a last one for the name.
 *
 * Every record carries one, so that it can be applied even if all that it speaks of is gone: from the
 * catalog, because somebody deleted it, or from the mount's own view, after a power cut.
 */
#pragma once

#include "edgefs/base/codec.h"

#define NAME_MAX_BYTES 255
#define TRAIL_MAX_BYTES (192 * KIB)

/* For a new name. Moving a tree can put what is in it deeper, so a longer trail is still valid. */
#define TRAIL_MAX_STEPS 1024

struct step {
    struct id id;
    struct bytes name;
    uint32_t mode, uid, gid;
};

/* Whether it can be a directory entry: not empty, "." or "..", not too long, and free of '/' and NUL. */
bool name_is_valid(struct bytes name);

void trail_add(struct buffer *trail, const struct step *step);

/* Walks it: `struct reader in = {trail}; while (trail_next(&in, &step))`. */
bool trail_next(struct reader *in, struct step *step);

/* Whether it decodes, has valid names, and has only directories before its last step. */
bool trail_is_valid(struct bytes trail);

/* Whether a new name may lie at its end. */
bool trail_is_within_limits(struct bytes trail);

struct trail_end {
    struct step last;
    struct id dir;      /* what holds the last step */
    struct bytes above; /* the trail of `dir` */
};

/* False for an empty trail: the root's, or that of a node whose name is not known. */
bool trail_split(struct bytes trail, struct trail_end *end);

/* Adds the names, as "cams/a.jpg". */
void trail_add_path(struct buffer *out, struct bytes trail);
