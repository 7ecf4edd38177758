/* What the files of the roster share. */
#pragma once

#include "edgefs/base/thread.h"
#include "edgefs/fog/roster.h"
#include "edgefs/net/client.h"
#include "edgefs/net/heartbeat.h"
#include "edgefs/placement/space.h"

#define ROSTER_MAX_EDGES 4096

struct member {
    struct heartbeat self; /* its last, with the host and the domain filled in. First, for the id's sake */
    uint64_t peer;         /* a hash of the host that its heartbeats come from */
    uint64_t domain;       /* a hash of self.domain */
    uint64_t heard_ms;     /* 0: not since this fog started */
    bool up, suspect, draining;
    uint32_t call_count;
    uint64_t reserved_bytes;
};

struct space_cache {
    bool valid; /* false once an edge comes, goes or changes */
    struct policy policy;
    struct space space;
    uint64_t made_ms;
    uint64_t drift_bytes; /* how far the edges' free space has moved since */
};

struct roster {
    const struct home *home;
    char *fog_name;
    uint64_t heartbeat_ms;
    struct client *client;
    pthread_t watcher;
    bool serving;

    pthread_mutex_t saving; /* held while the file is written; taken before `lock` */
    bool save_failed;

    pthread_mutex_t lock; /* guards the rest */
    pthread_cond_t changed;
    struct member *members; /* sorted by id */
    size_t count;
    bool unsaved, stopping;
    uint64_t mustered_ms; /* until then, edges that have not been heard may be about to answer */
    struct space_cache cache;
};

/* These need the lock. A member's address is good until that is let go. */
struct member *roster_find(struct roster *roster, struct id edge);
struct member *roster_add(struct roster *roster, const struct heartbeat *self);
void roster_remove(struct roster *roster, struct member *member);
void roster_note_usage(struct roster *roster, struct member *member, const struct usage *usage);
void roster_mark_down(struct roster *roster, struct member *member, const char *why);

/* The edges that are up and not draining, sorted by id. The caller frees them. */
struct candidate *roster_list_live(struct roster *roster, size_t *count);

/* The others take the lock themselves. */
MUST_CHECK int roster_load(struct roster *roster, struct error *error);

/* Writes the file if it is out of date. A failure is logged, and the next call tries again. */
void roster_save(struct roster *roster);

void roster_take_heartbeat(void *context, struct request *request);

/* A call that asks an edge for a heartbeat, with all that it points to. */
struct wake {
    struct address address;
    struct buffer head;
    struct bytes body;
    struct call call;
};

void wake_prepare(struct wake *wake, const struct member *member);
void wake_free(struct wake *wake);
