/*
 * A fog's copy of the list of tokens, and of which are revoked. It holds no secret. Any thread may call.
 *
 * Entries are only ever added, and a revocation is never undone. So copies can be merged in any order, and
 * need no owner: a token can be revoked on any fog, whichever others are away.
 */
#pragma once

#include "edgefs/base/home.h"
#include "edgefs/net/token.h"

/* No token is issued past the first; the second leaves room for fogs that issued some while apart. */
#define LEDGER_FULL_BYTES (4 * MIB)
#define LEDGER_MAX_BYTES (16 * MIB)

struct ledger;

struct ledger_entry {
    struct grant grant;
    bool revoked;
};

/* A list is entries, one after another. */
void ledger_entry_put(struct buffer *list, const struct ledger_entry *entry);
bool ledger_entry_next(struct reader *list, struct ledger_entry *entry);

/* The home must outlive it. What was saved under another key is left out. */
MUST_CHECK int ledger_open(const struct home *home, const struct pin *cluster, struct ledger **ledger,
                           struct error *error);
void ledger_close(struct ledger *ledger); /* takes NULL */

/* Whether it has ever been saved. */
bool ledger_is_on_disk(struct ledger *ledger);

/* Takes effect at once, in memory. Returns whether it changed anything, or -EBADMSG or -ENOSPC. */
MUST_CHECK int ledger_merge(struct ledger *ledger, struct bytes list);

/* Writes the file, if that is out of date. */
MUST_CHECK int ledger_save(struct ledger *ledger, struct error *error);

bool ledger_has(struct ledger *ledger, uint64_t id);
bool ledger_is_revoked(struct ledger *ledger, uint64_t id);

/* Equal for equal lists. */
uint64_t ledger_digest(struct ledger *ledger);

/* Adds the whole list, in the order of its ids. */
void ledger_add_list(struct ledger *ledger, struct buffer *list);
