/* The directory that is mounted on. `point` is a resolved path. */
#pragma once

#include "edgefs/base/error.h"

/* Unmounts what a killed mount.edgefs left there. Anything else is left alone. */
MUST_CHECK int mountpoint_clear_dead(const char *point, struct error *error);

/* 1 if `source` is mounted there, 0 if no edgefs is, -EEXIST if another is. */
MUST_CHECK int mountpoint_holds(const char *point, const char *source, struct error *error);

/* Refuses what is not a directory that this user may mount on. */
MUST_CHECK int mountpoint_check(const char *point, struct error *error);

/* Lets the kernel read further ahead on the edgefs mount there, if this process has the right to. */
MUST_CHECK int mountpoint_set_readahead(const char *point, uint64_t bytes, struct error *error);

/* Replaces the MS_ flags of the edgefs mount there. */
MUST_CHECK int mountpoint_remount(const char *point, uint64_t flags, struct error *error);
