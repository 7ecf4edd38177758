/* The calls that change directories. The kernel has checked permissions. All of these may wait. */
#pragma once

#include "edgefs/fs/view.h"

struct name {
    node_key dir;
    struct bytes name;
};

struct birth {
    uint32_t mode;
    uint64_t rdev;
    struct bytes target; /* of a symlink */
    uint32_t flags;      /* RECORD_EXCLUSIVE, RECORD_REWRITE */
};

MUST_CHECK int names_create(struct fs *fs, const struct caller *caller, struct name at,
                            const struct birth *birth, struct node *node);

MUST_CHECK int names_link(struct fs *fs, const struct caller *caller, node_key key, struct name at,
                          struct node *node);
MUST_CHECK int names_remove(struct fs *fs, const struct caller *caller, struct name at, bool is_dir);

/* `flags` are those of renameat2(). */
MUST_CHECK int names_rename(struct fs *fs, const struct caller *caller, struct name from, struct name to,
                            uint32_t flags);
