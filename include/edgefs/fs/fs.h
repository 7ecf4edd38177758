/*
 * The state of one mount, which all the modules in fs/ share.
 *
 * A call changes the filesystem by adding a record to the spool and applying it to the view (journal.h).
 * The sender ships records to the fog, and the feed follows what others do; both fold the fog's news into
 * the view (learn.h). Calls are answered from the view, which asks the fog only for what it lacks.
 *
 * One lock guards everything; only the atomic fields are used without it, by calls that are on the wire.
 * Every function in fs/ that takes a `struct fs` expects it to be held, and those that say they "may wait"
 * let go of it meanwhile: reload what you need from the view after them.
 */
#pragma once

#include "edgefs/base/db.h"
#include "edgefs/fs/mount.h"
#include "edgefs/fs/spool.h"
#include "edgefs/net/retreat.h"

/* Names a node in the view. It is also the inode number. */
typedef uint64_t node_key;

#define ROOT_NODE 1

/* Who made a call. Background threads pass NULL. */
struct caller {
    uint32_t uid, gid, pid;
    uint64_t started_ms;
    bool (*signalled)(void *context);
    void *context;
};

#define BACKLOG_LATEST_SEQS 65536

/* The records that the cluster has not yet confirmed: backlog.h. */
struct backlog {
    struct lane *lanes;
    uint64_t next_seq;
    uint64_t count, bytes;
    uint64_t late_before;         /* records below this waited out a disconnection */
    uint64_t doubt_seq;           /* records up to this may have been applied without our knowing */
    _Atomic uint64_t progress_ms; /* when the sender last moved any */

    /* A bit for each of the last sequences before `next_seq`: whether it is in the backlog. */
    uint64_t latest[BACKLOG_LATEST_SEQS / 64];
};

/* The connection to the fog: link.h. */
struct link {
    struct client *client;
    _Atomic size_t fog; /* which of the configured ones */
    _Atomic bool up;
    bool silent;                 /* it went down by a timeout, so trying again would be slow */
    _Atomic uint64_t generation; /* rises each time that it goes down */
    uint64_t down_ms;
    uint64_t probes, probed_ms; /* rounds of tries while down, and when the last ended */
    bool refused;               /* since it was last up, a try has failed for want of the right token */
    bool probing, probe_wanted;
    uint64_t demanded_ms; /* when the last round that a caller waited for ended */
    const struct address *committed_to;
    uint64_t visits; /* how often commits have turned to another fog */
    pthread_cond_t homing_ended;
    struct error why;
    struct id cluster;
    uint64_t cluster_source; /* a hash of the address that gave it */
    uint64_t home;           /* the fog's own realm */
    bool alone;              /* it is the cluster's only fog */
    uint64_t total_bytes, free_bytes;
    uint32_t min_replicas;

    struct retreat retreats[ADDRESS_LIST_MAX]; /* from fogs that were too busy to be reconnected to */
};

/* When the view and the spool next go to the disk: upkeep.h. */
struct upkeep {
    uint64_t sync_due_ms, save_due_ms; /* 0: not due */
    uint64_t changed_ms;               /* the last change that is not saved */
    uint64_t unsaved_records, unsaved_bytes;
    bool busy;
    node_key evicted_through;
    uint64_t swept_below; /* no span is left in a segment below this */
};

/* What is known of the spool's disk: room.h. */
struct room {
    uint64_t disk_checked_ms, disk_room_bytes;
    bool disk_is_low;
};

struct fs {
    const struct mount_config *config;
    char client[64];
    pthread_mutex_t lock;
    pthread_cond_t changed; /* the backlog shrank, the link or the feed moved, a lock or a fetch ended */
    _Atomic bool stopping;

    uint64_t run;
    uint64_t next_serial;
    struct spool spool;
    struct db *db;        /* the view, always inside a transaction that a checkpoint ends */
    struct node *recent;  /* copies of some of its nodes: recent.h */
    uint64_t last_cookie; /* that an entry was given */
    uint64_t content_era; /* rises whenever spans are dropped that a fetch must not fill again */
    struct backlog backlog;
    struct link link;
    struct realm *realms;
    struct room room;
    struct upkeep upkeep;
    pthread_cond_t upkeep_wanted;

    struct fuse_session *session;
    struct sender *sender;
    struct readahead *readahead;
    struct kernel *kernel;
    struct locks *locks;
    struct finder *finder;
    struct probed_value *probed;
};

/* Takes the lock for a scope, and at its end mends the view if the disk failed under it. */
#define WITH_FS(mounted) AUTO(fs_leave_at) __attribute__((unused)) struct fs *entered_ = fs_enter(mounted)

struct fs *fs_enter(struct fs *fs);
void fs_leave_at(struct fs **entered);

/* What a call returns: `result`, unless the view failed meanwhile. */
MUST_CHECK int fs_result(const struct fs *fs, int result);

struct id fs_new_id(struct fs *fs);

/* A stint of this run, and whether one is. */
uint64_t fs_new_stint(struct fs *fs);
bool fs_owns_stint(const struct fs *fs, uint64_t stint);

/* Whether a signal should end this call. It needs no lock. */
bool fs_interrupted(const struct caller *caller);

/* Waits a moment for `changed`, and not past the deadline. 0, -EINTR, or -ETIMEDOUT once it has passed. */
MUST_CHECK int fs_wait(struct fs *fs, const struct caller *caller, uint64_t deadline_ms);
