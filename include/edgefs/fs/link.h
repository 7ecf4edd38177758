/*
 * Asks the fog, and knows whether it is there. Any failure takes the link down, after which calls answer
 * from the view at once; only the feed (feed.h) brings it up again. A fog that is merely overloaded is asked
 * again after a pause, since an outage has a price: names that are not cached seem free, and writes may
 * become conflict copies.
 */
#pragma once

#include "edgefs/fs/fs.h"
#include "edgefs/fs/realms.h"
#include "edgefs/net/ask.h"
#include "edgefs/net/client.h"
#include "edgefs/net/news.h"

/* The head and the items borrow from the call. */
struct answer {
    struct call call;
    struct realm *realm; /* that was asked */
    struct news_head head;
    struct reader items;
};

#define AUTO_ANSWER AUTO(answer_free) struct answer

void answer_free(struct answer *answer);

/*
 * Asks for a caller, and returns the fog's status; -ENOTCONN if it or the owner is away, -EINTR for a signal.
 * -ECONNRESET if the answer to ASK_HASTY is broken off. The head is valid unless one of those came back. May
 * wait.
 */
MUST_CHECK int link_ask(struct fs *fs, const struct caller *caller, const struct ask *ask,
                        struct answer *answer);

/* The same, but asks again for as long as the fog answers -EINPROGRESS. */
MUST_CHECK int link_ask_until_done(struct fs *fs, const struct caller *caller, const struct ask *ask,
                                   struct answer *answer);

/* As link_ask(), for an answer that brings nodes into the view. Learn it before letting go of the lock. */
MUST_CHECK int link_look_up(struct fs *fs, const struct caller *caller, const struct ask *ask,
                            struct answer *answer);

/* Waits for the answers to the lookups that are on the wire now. May wait. */
void link_await_lookups(struct fs *fs, struct realm *realm);

/*
 * The bare exchange under link_ask(), whether or not the link is up: 0 if news came. It uses the patience,
 * rate and callback that answer->call has; the callback runs without the lock. May wait.
 */
MUST_CHECK int link_exchange(struct fs *fs, const struct ask *ask, struct bytes data, struct answer *answer);

/* The same with a given fog. */
MUST_CHECK int link_exchange_with(struct fs *fs, const struct address *fog, const struct ask *ask,
                                  struct bytes data, struct answer *answer);

/* Takes in an answer's head, or takes the link down if there is none, or it is another cluster's. */
MUST_CHECK int link_review(struct fs *fs, uint64_t generation, int result, struct answer *answer);

/* Whether the link is up. If it was refused, so that a try is quick, has it tried first. May wait. */
bool link_reach(struct fs *fs, const struct caller *caller);

void link_lose(struct fs *fs, bool silent, const char *why);
