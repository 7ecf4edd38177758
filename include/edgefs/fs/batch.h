/*
 * Chooses the records for one commit, taking from the lanes in turn, and joins runs of writes into pieces.
 *
 * The fog places a batch's data before it applies the batch, so a record that changes which policy holds
 * is the last of its lane in a batch.
 */
#pragma once

#include "edgefs/fs/backlog.h"

struct batch_member {
    struct unsent unsent;
    struct buffer storage;
    struct record record; /* borrows from `storage` */
};

struct batch {
    struct batch_member *members;
    size_t count;
    uint64_t realm; /* of them all */
    uint64_t last_seq;
    uint64_t data_bytes, record_bytes;
    bool is_retry; /* all of it was refused before */
    bool is_full;

    /* What is sent. */
    struct buffer records, data;
};

/* Fills an empty batch, with about `budget_bytes` at most, or nothing. -EAGAIN if it must start over. */
MUST_CHECK int batch_choose(struct fs *fs, struct batch *batch, uint64_t budget_bytes);

/* Reads its data and encodes it. -EAGAIN if it must be chosen again. May wait. */
MUST_CHECK int batch_pack(struct fs *fs, struct batch *batch);

/* Empties it, but keeps its two buffers. */
void batch_clear(struct batch *batch);
void batch_free(struct batch *batch);
