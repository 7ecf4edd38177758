/*
 * What the files of the store share.
 *
 * 1. A piece is stored if and only if it has a row. A small piece's data is in that row.
 * 2. A large piece's draft and the draft's name are durable before its row is, and the draft goes to its
 *    shelf only afterwards. So a start needs to look at the drafts alone: it shelves those that have a row.
 * 3. A delete durably removes the file, and then the row. Between the two the piece is merely missing, and
 *    the delete, which was not answered, comes again.
 * 4. Only the thread that has the turn uses `writer` or changes a shelf.
 * 5. Room is reserved before a piece's first byte is kept, and let go only once `used_bytes` counts it.
 */
#pragma once

#include "edgefs/base/db.h"
#include "edgefs/base/thread.h"
#include "edgefs/edge/shelf.h"
#include "edgefs/edge/store.h"

#define STORE_DATABASE "pieces.db"
#define STORE_PAGE_BYTES KIB /* as DB_FINE_WRITER has them, so that a small piece wears the disk little */

/* Damage past this is forgotten, until it is found again. */
#define STORE_DAMAGED_MAX 1024

struct store {
    const struct home *home;
    uint64_t capacity_bytes;
    uint64_t log_bytes; /* the size that SQLite's log is kept near */

    struct db *writer;
    bool has_ballast;          /* guarded by the turn */
    uint64_t unmeasured_bytes; /* so is this: a guess at what was logged since the log was last measured */

    pthread_mutex_t reading; /* guards `reader` */
    struct db *reader;

    pthread_mutex_t lock; /* guards the rest */
    pthread_cond_t turn_ended;
    bool turn_taken;
    struct batch *waiting;
    uint64_t used_bytes, reserved_bytes;
    uint64_t drafts_made;
    struct id damaged[STORE_DAMAGED_MAX];
    size_t damaged_count;
};

/* What a piece's row says. */
struct entry {
    struct checksum checksum;
    uint64_t size;
    uint64_t shelf; /* 0 for a small piece */
};

/* A piece that a request brings. */
struct arrival {
    int status;
    struct draft draft; /* `number` is 0 unless it has a draft */
    uint64_t shelf;     /* where the draft goes, once it has a row */
    bool replaces;      /* it had a row before */
};

/*
 * What one request commits. A row is a tag, followed by the data of a small piece; there is one for each
 * arrival whose status is 0. The earlier rows wait in a nameless file, so that memory stays flat.
 */
struct batch {
    struct arrival *arrivals;
    size_t count;
    int overflow_fd;
    size_t *overflow_sizes; /* of the runs of whole rows in that file */
    size_t overflow_count;
    struct buffer rows;
    struct error why; /* the first failure */

    struct batch *next; /* these two are guarded by the store's lock */
    bool done;
};

bool store_find(struct db *db, struct id piece, struct entry *entry);
bool store_has(struct store *store, struct id piece);

/* Notes whether the copy of a piece is known to be damaged. */
void store_mark(struct store *store, struct id piece, bool damaged);

/* False if the room is not there. `room_bytes` is the free_bytes of a usage, plus what was used then. */
bool store_reserve(struct store *store, uint64_t cost_bytes, uint64_t room_bytes);
void store_release(struct store *store, uint64_t cost_bytes);
uint64_t store_reserved(struct store *store);
uint64_t store_number_draft(struct store *store);

/* Commits the batch, together with all others that are waiting, and fills in its statuses. */
void store_commit(struct store *store, struct batch *batch);

/* Sets an arrival's status, and the batch's `why` if this is its first failure. */
void batch_fail(struct batch *batch, struct arrival *arrival, int status, const char *why);

/* Waits for the turn. Batches that are waiting go first. */
void store_take_turn(struct store *store);
void store_end_turn(struct store *store);

/* The rest needs the turn. */

/* Commits the writer's transaction, and brings `used_bytes` up to date. */
MUST_CHECK int store_save(struct store *store, struct error *error);

/* Whether one large transaction has stretched SQLite's log past `log_bytes`. */
bool store_log_is_long(const struct store *store);

/* Copies SQLite's log into the database, and empties it. A failure is logged, and loses nothing. */
void store_empty_log(struct store *store);

/* The ballast is a file that holds room for deletes, for the day that another program fills the disk. */
void store_keep_ballast(struct store *store);
void store_drop_ballast(struct store *store);

/* What a piece takes outside the database. */
uint64_t store_file_bytes(uint64_t size);
