/*
 * The catalogs that a mount deals with. Each has its own ticks, and so its own feed, which runs only while
 * the mount uses it. Every node and every record belongs to one.
 *
 * A top-level directory that is made offline has no realm yet, as one of its name may exist anywhere. Until
 * the root has said which, a token stands for it.
 */
#pragma once

#include "edgefs/fs/fs.h"
#include "edgefs/net/ask.h"

struct realm {
    uint64_t number;
    struct fs *fs;
    uint64_t cursor;       /* the tick that its feed has reached */
    uint64_t epoch, heard; /* its owner's at the last poll, and the highest tick heard of in that */
    bool current;          /* the feed has caught up, so the view can be trusted */
    bool away;             /* the fog is there, but the owner is not */
    uint64_t owner_run;    /* changes when the owner restarts, and forgets its locks */
    uint64_t late_before;  /* records below this waited for the owner's return */
    uint64_t doubts;       /* how often cached entries have lost their ticks */
    uint64_t lookups[2];   /* in progress, by the parity of `lookup_era` when they began */
    uint64_t lookup_era;

    uint64_t used_ms;
    bool followed, has_thread;
    pthread_t thread;
    UT_hash_handle hh;
};

/* It lasts as long as the mount. Not for a token. */
struct realm *realms_get(struct fs *fs, uint64_t number);

bool realms_is_token(uint64_t number);
uint64_t realms_new_token(struct fs *fs);

/* What the number in a record stands for now. */
uint64_t realms_resolve(struct fs *fs, uint64_t number);

/* Asks the root for the realm of a token, which is to hold the top-level `name`. As link_ask(). May wait. */
MUST_CHECK int realms_found(struct fs *fs, const struct caller *caller, uint64_t token, struct bytes name);

/* Takes in whether its owner has answered. */
void realms_note_owner(struct fs *fs, struct realm *realm, bool away);

/* Whether a record waited out a disconnection from the fog, or from its owner. */
bool realms_is_late(struct fs *fs, uint64_t number, uint64_t seq);

/* The cluster is a new one, which has none of the realms of the old. */
void realms_abolish(struct fs *fs);

/* The cursors, from and to the view. */
void realms_load(struct fs *fs);
void realms_save(struct fs *fs);

/* Waits for their feeds to end, once fs->stopping is set. Both are called without the lock. */
void realms_join(struct fs *fs);
void realms_close(struct fs *fs);
