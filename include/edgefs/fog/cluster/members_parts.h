/* What the files behind members.h share. */
#pragma once

#include "edgefs/base/thread.h"
#include "edgefs/fog/cluster/members.h"

#define MISSED_BEATS 3

#define MEMBERS_FILE "members"
#define MEMBERS_MAX_BYTES (FOGS_MAX * KIB)

struct fellow {
    struct peer peer;
    uint64_t up_until_ms;
    uint64_t awaited_until_ms; /* its first heartbeat may take until then */
    uint64_t blamed_ms;
    bool link_failed, link_silent; /* this fog's own last poll of it */
    bool reported, vouched;        /* there has been a report of it; the last one said "up" */
    uint64_t change;               /* when its report last changed, by `changes` */
};

struct members {
    struct members_config config;
    struct topic topic;
    pthread_t thread;
    bool started;
    _Atomic bool stopping;

    pthread_mutex_t lock; /* guards the rest */
    pthread_cond_t changed;
    struct id cluster;
    struct fellow *fellows; /* in the overlay's order */
    size_t count;
    struct card *removed;
    size_t removed_count;
    struct title *titles; /* by realm; none of the term 0 */
    size_t title_count;
    int save_result;
    uint64_t changes, nudges;
    uint64_t first_polls; /* how many have ended, well or not */
    bool unsaved, outdated;
    struct circle *circle;
};

/* These need the lock. A fellow's address is good until the next merge. */
struct fellow *members_find(struct members *members, struct id fog);
struct fellow *members_self(struct members *members);
void members_put_cards(const struct members *members, struct buffer *out);

/* Takes a card if it is news. Returns false if the list is full. */
bool members_merge(struct members *members, const struct card *card);

/* After a change to the list. */
void members_reorder(struct members *members);

void members_merge_titles(struct members *members, struct bytes titles);
void members_put_titles(const struct members *members, struct buffer *out);

/* The card of a fog that was removed is kept, or the next pulse would bring it back. */
struct card *members_find_removed(const struct members *members, struct id fog);
void members_bury(struct members *members, const struct card *card);

/* Removes the fogs that are down, own nothing, and whose name a newer fog has taken. */
void members_bury_replaced(struct members *members);

/* Fills in the estates of a circle that has its peers. */
void members_survey(const struct members *members, struct circle *circle);

void members_set_bulletin(struct members *members, struct fellow *fellow, struct bytes bulletin);

/* Loading a file that is missing is no failure. */
MUST_CHECK int members_load(struct members *members, struct error *error);
MUST_CHECK int members_save(struct members *members);

/* Works out who is up and who is what, saves the list if it changed, and makes a new circle if need be. */
void members_review(struct members *members);

/* Checks a pulse's cluster, and takes its cards. `host` is where it came from. */
MUST_CHECK int members_meet(struct members *members, struct pulse *pulse, const char *host,
                            struct error *error);

/* The part of a pulse that requests and answers share. */
struct pulse members_pulse(struct members *members);

/* The route's handler, and the polling thread. They take the lock themselves. */
void members_answer_poll(void *context, struct request *request);
void *members_poll_others(void *argument);
