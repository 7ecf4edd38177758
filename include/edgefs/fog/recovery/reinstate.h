/*
 * Puts blocks back into the catalog, from the trove.
 *
 * Invariants:
 *  R1. A file that the catalog has changes only if it keeps every byte that can still be read, each in its
 *      place, or if a recovery made it and nobody has changed it since. Any other version goes beside it.
 *  R2. A file with lost ranges never gets its own name, as those read as zeros.
 *  R3. No stray is deleted. One that is of no use is noted as passed, so that it starts nothing next time.
 */
#pragma once

#include "edgefs/fog/recovery/mosaic.h"

struct reinstatement {
    struct station *station;
    struct db *trove;
    bool saw_all_edges;
    uint64_t tick;      /* the catalog's, before the edges were listed */
    int64_t last_piece; /* the highest key of a piece then */

    json_t *notes; /* gets an object for each file that did not simply come back */
    uint64_t block_count, file_count, file_bytes, passed_count;
    bool done;
};

/* For catalog_write(): takes the next few blocks. If the trove fails, it changes nothing. */
void reinstate_some(struct txn *txn, void *reinstatement);

/* Mounts may send again what was recovered. Gives the sequence through which this one's file has its run. */
uint64_t reinstate_mark_of(struct txn *txn, const struct record *record);

/* The rest is shared among the files that implement this. */

/* One block. */
struct claimant {
    struct reinstatement *job;
    struct txn *txn;
    struct mosaic mosaic;
    struct object file; /* what the catalog has under the block's id */
    struct object own;  /* what an earlier recovery made of the block, if that is unchanged */
    bool own_is_partial;
    struct likeness likeness;

    json_t *gaps;
    uint64_t gap_bytes, tile_count;
    bool brings_news; /* some tile has a piece that the catalog lacks */
};

/* Returns the file that has the content now. `keeps_file`: R1 lets it be the one that the catalog has. */
struct object *reinstate_install(struct claimant *claimant, bool is_partial, bool keeps_file);

enum naming {
    NAMING_PLAIN,   /* its own name if that is free, else NAME.recovered-N */
    NAMING_ASIDE,   /* NAME.recovered-N */
    NAMING_PARTIAL, /* NAME.partial-N */
};

/* Links a file in, or renames it, and makes the directories that are missing. */
void reinstate_name(struct txn *txn, struct reinstatement *job, struct object *file,
                    const struct label *label, enum naming naming);
