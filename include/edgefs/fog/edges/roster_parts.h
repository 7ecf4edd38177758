/* What the files of the roster share. */
#pragma once

#include "edgefs/base/thread.h"
#include "edgefs/fog/cluster/members.h"
#include "edgefs/fog/edges/bulletin.h"
#include "edgefs/fog/edges/roster.h"
#include "edgefs/net/client.h"
#include "edgefs/net/heartbeat.h"
#include "edgefs/placement/space.h"

#define ROSTER_MAX_EDGES 4096
#define OFFER_FRESH_MS 1000
#define COPYSET_CACHE_POLICIES 16

struct member {
    struct heartbeat self; /* its last, with the host and the domain filled in. First, for the id's sake */
    uint64_t peer;         /* a hash of the host that its heartbeats come from */
    uint64_t domain;       /* a hash of its fog and self.domain */
    uint64_t token;        /* the id of the one that came with its last heartbeat */
    uint64_t heard_ms;     /* 0: not since this fog started */
    uint64_t seniority;    /* above that of every edge that its fog knew when it joined */
    bool up, suspect, draining;
    uint32_t call_count;
    uint64_t reserved_bytes;

    /* Only of another fog's edge. */
    bool awaited;
    bool listed, offered; /* it was in the last list, and in the last offer */
    uint64_t suspect_until_ms;
};

/* A call for another fog's list or offer. It must not move. */
struct inquiry {
    struct far *far; /* NULL once it has ended */
    struct address address;
    struct call call;
};

/* Another fog. It lasts as long as the roster. */
struct far {
    struct card card;
    uint64_t key; /* of its partition */
    bool up;
    bool doubted, silent;      /* a call to one of its edges went badly; the last inquiry did */
    uint64_t awaited_until_ms; /* 0 once it has been up, or has had its time */
    struct bulletin bulletin;
    struct member *members; /* sorted by id */
    size_t count;
    uint64_t edition; /* of `members`; 0 if none */
    uint64_t offered_ms, offered_edition;
    struct inquiry inquiry; /* for its list */
    uint64_t next_inquiry_ms;
};

/* An edge, and its fog unless that is this one. No member: it is unknown. */
struct spot {
    struct member *member;
    struct far *far;
};

struct space_cache {
    bool valid; /* false once an edge comes, goes or changes */
    struct policy policy;
    struct space space;
    uint64_t made_ms;
    uint64_t drift_bytes; /* how far the edges' free space has moved since */
};

struct copyset_cache {
    struct policy policy;
    uint64_t changes; /* the roster's, when they were made */
    struct copysets *sets;
};

struct roster {
    const struct home *home;
    char *fog_name;
    uint64_t heartbeat_ms;
    struct client *client;
    struct members *fogs; /* may be NULL; its lock is taken after `lock` */
    pthread_t watcher, follower;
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
    uint64_t changes;
    bool starting; /* too few heartbeats have passed to call an edge lost */
    bool unjoined;
    struct far **fars;
    size_t far_count;
    uint64_t circle_version;
    struct bulletin posted;
    uint64_t posted_ms;
    uint32_t scatter;
    struct copyset_cache copysets[COPYSET_CACHE_POLICIES];
    size_t copyset_turn;
};

/* These need the lock. A member's address is good until that is let go. */
struct member *roster_find(struct roster *roster, struct id edge);
struct member *roster_add(struct roster *roster, const struct heartbeat *self);
void roster_remove(struct roster *roster, struct member *member);
void roster_note_usage(struct roster *roster, struct member *member, const struct usage *usage);
void roster_mark_down(struct roster *roster, struct member *member, const char *why);

/* This fog's edges that are up and not draining, sorted by id. The caller frees them. */
struct candidate *roster_list_live(struct roster *roster, size_t *count);

/* Of an edge that is known to two fogs, the spot where it is up. The caller frees the array. */
struct spot roster_locate(struct roster *roster, struct id edge);
struct spot *roster_locate_all(struct roster *roster, bool own_only, size_t *count);
struct member *far_find(const struct far *far, struct id edge);
struct member *member_insert(struct member **members, size_t *count, const struct heartbeat *self);
bool spot_is_up(struct spot spot);
bool spot_is_suspect(struct spot spot);
struct candidate spot_candidate(struct spot spot);
bool roster_awaits(const struct roster *roster, struct spot spot);
uint64_t roster_next_seniority(const struct roster *roster);
void roster_note_change(struct roster *roster);
uint64_t roster_domain_of(struct id fog, const char *domain);

/* How long an edge or a fog gets to show itself. */
uint64_t roster_grace_ms(const struct roster *roster);

/* Takes what the member list says of the other fogs. */
void roster_follow(struct roster *roster);

void inquiry_start(struct inquiry *inquiry, struct far *far, const char *route, uint64_t patience_ms,
                   struct flight *flight);
void inquiry_end(struct inquiry *inquiry, struct roster *roster);

/* These two may let go of it meanwhile. The first posts the bulletin if that is due. */
void roster_post(struct roster *roster);
void roster_await_muster(struct roster *roster, bool fogs_too);

/* The others take the lock themselves. */
MUST_CHECK int roster_load(struct roster *roster, struct error *error);

/* Writes the file if it is out of date. A failure is logged, and the next call tries again. */
void roster_save(struct roster *roster);

MUST_CHECK int roster_check_beat(struct roster *roster, const struct heartbeat *beat,
                                 const struct caller *caller, struct error *error);
struct copyset *roster_find_copysets(void *context, const struct policy *policy, struct id edge,
                                     size_t *count);
void roster_take_heartbeat(void *context, struct request *request);
void roster_answer_roll(void *context, struct request *request);
void roster_answer_offer(void *context, struct request *request);
void *roster_follow_others(void *argument);

/* A call that asks an edge for a heartbeat, with all that it points to. */
struct wake {
    struct address address;
    struct buffer head;
    struct bytes body;
    struct call call;
};

void wake_prepare(struct wake *wake, const struct member *member);
void wake_free(struct wake *wake);
