/*
 * The index of the records that the cluster has not confirmed, by order, lane and node.
 *
 * Invariants:
 *  B1. Sequence numbers rise over all lanes and all runs of a spool.
 *  B2. A record is queued in each of its lanes, and may be sent only behind all that precede it there.
 *  B3. A record leaves when the fog confirms it, or when a later record has made it pointless.
 */
#pragma once

#include "edgefs/fs/fs.h"

struct lane {
    uint64_t id;
    uint64_t count; /* a lane with no records does not exist */

    /* While the fog refuses it, or one that it waits for. */
    int status;
    char *why;
    uint64_t stalled_ms, refused_ms; /* the first time, and the last */
    uint64_t retry_ms;

    /* While a batch is built. */
    uint64_t taken_seq;
    bool closed;

    UT_hash_handle hh;
};

/* A record of the backlog. */
struct unsent {
    uint64_t seq;
    node_key node;
    struct frame frame;
};

/* Counts what the view lists. -EUCLEAN if the spool lacks some of it. */
MUST_CHECK int backlog_load(struct fs *fs);
void backlog_unload(struct fs *fs);

void backlog_add(struct fs *fs, const struct record *record, node_key node, const struct frame *frame);

bool backlog_has(struct fs *fs, uint64_t seq);
bool backlog_get(struct fs *fs, uint64_t seq, struct unsent *unsent);

/* The first record of a lane, or the first content record of a node, after `seq`; 0 if there is none. */
uint64_t backlog_next_in_lane(struct fs *fs, uint64_t lane, uint64_t seq);
uint64_t backlog_next_content(struct fs *fs, node_key node, uint64_t seq);

/* A node's last unsent truncation, or 0. */
uint64_t backlog_last_cut(struct fs *fs, node_key node);

/* Harmless if it has left already. */
void backlog_drop(struct fs *fs, uint64_t seq);

/* Drops a node's writes that a cut to `size` makes pointless. Returns whether there were any. */
bool backlog_cancel(struct fs *fs, node_key node, uint64_t size);

/* NULL if it has no records. */
struct lane *backlog_lane(const struct fs *fs, uint64_t id);

void backlog_stall(struct lane *lane, int status, const char *why);
void backlog_resume(struct lane *lane);

/* Whether a status says that the cluster has no room, for now or for good. */
bool backlog_is_for_space(int status);

/* Something was deleted: lanes that wait for space get another chance, at once. */
void backlog_expect_space(struct fs *fs);

/* Whether all records up to `seq` have left, those in stalled lanes aside. */
bool backlog_flowed_past(struct fs *fs, uint64_t seq);

/* The value of user.edgefs.pending. */
uint64_t backlog_bytes_of(struct fs *fs, node_key node, bool is_dir);
