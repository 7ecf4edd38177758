/*
 * What the edges hold, by their labels, in a scratch database beside the catalog. So a recovery needs no more
 * memory for a billion pieces than for ten. One thread uses it at a time.
 *
 * Invariants:
 *  T1. A piece's age orders it among those of its block: lost catalogs come before the present one, and
 *      within a catalog the tick of the upload's plan decides.
 *  T2. A coded piece is one find, whose copies are its shards.
 */
#pragma once

#include "edgefs/fog/catalog/extents.h"
#include "edgefs/fog/coding/stripe.h"
#include "edgefs/fog/recovery/strays.h"
#include "edgefs/net/listing.h"

enum find_state {
    FIND_KNOWN,  /* the catalog has it */
    FIND_PASSED, /* a stray for which an earlier recovery had no use */
    FIND_FRESH,  /* any other stray */
};

/* A piece, and what its label says. */
struct find {
    struct piece piece; /* but for its holders */
    struct label label; /* borrows from the row */
    enum find_state state;
    uint64_t age;
    uint64_t writer; /* whose overwrite it belongs to: a mount's run, or a REST upload's stint */
    bool merged;     /* the owner made it of others, so its offset is exact */
};

/* What trove_take() takes, from the table `finds`. */
#define FIND_COLUMNS "id, checksum, size, state, age, writer, merged, label"

/* Replaces any file at `path`; trove_close() deletes it. */
MUST_CHECK int trove_open(const char *path, struct db **trove, struct error *error);
void trove_close(struct db *trove, const char *path);

/* Adds a copy whose label can be read. `txn` is of the present catalog. */
void trove_add(struct db *trove, struct id edge, const struct listing *listing, enum find_state state,
               const struct txn *txn);

/* Call it after the last. It completes T1, and lists the blocks that have fresh strays. */
void trove_settle(struct db *trove, struct id present);

struct find trove_take(struct db_rows *row);

/* Fills in the edges with a sound copy, or else `stripe`. False if those are too few to read the piece. */
bool trove_locate(struct db *trove, struct find *find, struct stripe *stripe);

/* The latest that the labels of a block say of its file. */
struct likeness {
    struct label label; /* borrows from the rest */
    struct buffer path, dirs, props;
};

void trove_portray(struct db *trove, struct id block, struct likeness *likeness);
void likeness_free(struct likeness *likeness);
