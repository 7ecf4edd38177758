/* Paths on this machine. */
#pragma once

#include "edgefs/base/error.h"

/*
 * The absolute path with no symlinks, dots or spare slashes, which the caller frees. Its last parts need not
 * exist, and may be a dead mount point.
 */
MUST_CHECK int path_resolve(const char *path, char **resolved, struct error *error);

/* What follows `folder` in `path`, with no slash first: "" if they are equal, NULL if it lies elsewhere. */
const char *path_below(const char *path, const char *folder);
