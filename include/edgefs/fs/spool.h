/*
 * The files under a mount's spool directory. Records are appended to log segments; data that was read from
 * the cluster is appended to cache segments. A log segment whose records are all delivered becomes a cache
 * segment, so what a mount wrote stays readable without being copied.
 *
 * Invariants:
 *  S1. A run appends only to segments that it made, so a torn end is never written over.
 *  S2. A frame is valid only at its own place in its own spool. So a scan may search for the next frame
 *      after damage, and never mistakes a user's data for one.
 *  S3. A cache segment may vanish or rot at any time. Its readers check what they get.
 *
 * The caller's lock guards all of it.
 */
#pragma once

#include <uthash.h>

#include "edgefs/base/home.h"
#include "edgefs/base/thread.h"
#include "edgefs/net/record.h"

/* The most data in one record, or one cached chunk. It is also the largest append that lands whole. */
#define CHUNK_MAX_BYTES (128 * KIB)

struct place {
    uint64_t segment, position;
};

/* Where a record lies. Its data comes last. */
struct frame {
    struct place place;
    uint32_t size, data_size;
};

struct segment {
    uint64_t number;
    bool is_log;
    int fd; /* -1 while closed */
    uint64_t size, synced_size;
    uint64_t disk_bytes;          /* the size, less what was punched out */
    uint64_t unsent;              /* how many of its records are in the backlog */
    uint64_t first_seq, last_seq; /* bounds on those */
    uint64_t waste_bytes;         /* of records that left the backlog since it was last punched */
    int failure;                  /* of a sync; it sticks, as the kernel may have dropped the pages */
    UT_hash_handle hh;
};

struct spool {
    struct home home;
    struct segment *segments;            /* oldest first */
    struct segment *log_end, *cache_end; /* being appended to; may be NULL */
    uint64_t next_number;
    uint64_t segment_bytes;
    uint64_t log_bytes, cache_bytes;
    uint64_t names_made, names_synced;
    uint32_t open_files;
};

MUST_CHECK int spool_open(struct spool *spool, const char *path, uint64_t segment_bytes, struct error *error);
void spool_close(struct spool *spool);

/* NULL if it is gone. */
struct segment *spool_segment(const struct spool *spool, uint64_t number);

/* A descriptor that the caller closes, and may use without the lock; or a negative errno. */
int spool_borrow(struct spool *spool, uint64_t number);

/* The end of the log or of the cache, where spool_append() then writes. */
MUST_CHECK int spool_reserve(struct spool *spool, bool is_log, struct place *place);
MUST_CHECK int spool_append(struct spool *spool, struct place place, struct bytes first, struct bytes second);

/* Instead of appending to the cache: sets the room aside, for a write through a borrowed descriptor. */
void spool_claim(struct spool *spool, struct place place, size_t size);

/* -ENOENT if the segment is gone, -ENODATA if it is too short. */
MUST_CHECK int spool_read(struct spool *spool, struct place place, void *data, size_t size);

/* Where the next record will be, or somewhere before it. */
struct place spool_log_end(const struct spool *spool);

/* Makes the unsent records durable. If `lock` is not NULL, it is let go while the disk works. */
MUST_CHECK int spool_sync(struct spool *spool, pthread_mutex_t *lock);

/* Turns a log segment that has no unsent record into a cache segment. */
MUST_CHECK int spool_retire(struct spool *spool, struct segment *segment);

/* Gives part of a segment back to the disk, where the filesystem can do that. */
MUST_CHECK int spool_punch(struct spool *spool, struct segment *segment, uint64_t start, uint64_t end);

/* Deletes the oldest cache segments until they take at most `most_bytes`. */
MUST_CHECK int spool_evict(struct spool *spool, uint64_t most_bytes);
