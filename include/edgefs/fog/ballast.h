/* Room on the catalog's disk that is given up when the disk is full, so that deletes can still be committed.
 */
#pragma once

#include "edgefs/base/memory.h"

#define BALLAST_BYTES (4 * MIB)

/* Makes the file whole. -ENOSPC if that would leave the disk with less than as much again. */
MUST_CHECK int ballast_keep(const char *path);

void ballast_drop(const char *path);
