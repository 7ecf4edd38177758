/* The recent changes to the catalog, for mounts to follow and for `edgefs watch`. */
#pragma once

#include "edgefs/fog/station.h"

enum change_kind {
    CHANGE_SILENT, /* a side effect of the next change, which only mounts need */
    CHANGE_CREATE,
    CHANGE_WRITE,
    CHANGE_ATTRS,
    CHANGE_DELETE,
    CHANGE_RENAME,
    CHANGE_UNLEASE, /* for the mounts whose writes wait for it */
};

struct change {
    enum change_kind kind;
    uint64_t run; /* of the mount that knows of it already, or 0 */
    struct id node;
    struct id dir; /* with `name`, an entry that changed, if any did */
    struct bytes name;
    struct bytes path, old_path;
};

void changes_add(struct txn *txn, const struct change *change);

/* Forgets the oldest, if there are too many. */
void changes_trim(struct txn *txn);

/* Whether all changes after this tick can still be told. */
bool changes_reach_back_to(struct txn *txn, uint64_t since);

/*
 * Whether the catalog has been at that tick in that epoch. If not, it has gone back to a copy, and may be
 * using the same ticks for other changes. The epoch 0 stands for none. Gives the present one.
 */
bool changes_have_come(struct catalog *catalog, uint64_t epoch, uint64_t tick, uint64_t *present_epoch);

/* Answers ASK_POLL, waiting for a change if there is none. */
MUST_CHECK int changes_poll(struct catalog *catalog, const struct ask *ask, struct news_head *head,
                            struct buffer *items, struct error *error);

/* Answers ASK_WATCH with a JSON list, and NEWS_RESET if it cannot say what changed. */
MUST_CHECK int changes_answer_watch(struct exchange *exchange);
