/* Config files: a command's flags as "key = value" lines, however an editor saved them. */
#pragma once

#include "edgefs/cli/option.h"

/*
 * Sets the options that were not given already; the others are only checked. `section` is "fog" or "edge":
 * one file can serve both, with a section for each. A message names the file and the line.
 */
MUST_CHECK int config_load(struct options *options, const char *path, const char *section,
                           struct error *error);
