/*
 * The catalog's use of its disk. The ballast is a file that is given up when the disk is full, so that
 * deletes can still be committed. One thread uses it at a time.
 */
#pragma once

#include "edgefs/base/db.h"

#define BALLAST_BYTES (4 * MIB)

struct ballast {
    char *path;
    bool disk_is_full;
};

/*
 * Makes the file whole, unless the disk would be left with less than as much again: then it counts as full.
 */
void ballast_keep(struct ballast *ballast);

void ballast_drop(struct ballast *ballast);

/* Before each transaction. Returns whether the room that is left must be kept for deletes. */
bool ballast_make_room(struct ballast *ballast, struct db *db);

/* In a transaction: gives some free pages back to the disk, if there are many. */
void ballast_shrink(const struct ballast *ballast, struct db *db);
