/* What is mounted where, as the kernel tells it. All paths are resolved ones. */
#pragma once

#include "edgefs/base/bytes.h"
#include "edgefs/base/error.h"

struct mounted {
    char *root; /* the directory of the filesystem that shows there: "/", unless it is a bind mount */
    char *point, *source;
    char *device; /* MAJOR:MINOR */
    bool is_edgefs;
};

struct mountinfo {
    struct mounted *items;
    size_t count;
};

#define AUTO_MOUNTINFO AUTO(mountinfo_free) struct mountinfo

/* Both add to `info`, which must be freed even if they fail. */
MUST_CHECK int mountinfo_load(struct mountinfo *info, struct error *error);
MUST_CHECK int mountinfo_parse(struct mountinfo *info, struct bytes text);

void mountinfo_free(struct mountinfo *info);

/* The edgefs mount that `path` lies on; NULL if it lies on another filesystem. */
const struct mounted *mountinfo_holding(const struct mountinfo *info, const char *path);

/* The same, but only if `point` is its mount point. */
const struct mounted *mountinfo_at(const struct mountinfo *info, const char *point);
