/* Folds the fog's news into the view, under the unsent records, and tells the kernel what changed. */
#pragma once

#include "edgefs/fs/link.h"
#include "edgefs/fs/view.h"

/* Names are cached only if `asked_for`, or if the view follows them already. */
void learn_news(struct fs *fs, const struct answer *answer, bool asked_for);

/* Asks for a caller, as link_ask() does, and learns the answer. May wait. */
MUST_CHECK int learn_by_asking(struct fs *fs, const struct caller *caller, const struct ask *ask,
                               struct answer *answer);

/* The fog cannot say what changed: all that is cached must be checked. Another catalog voids the data too. */
void learn_reset(struct fs *fs, uint64_t realm, bool other_catalog);

/* A listing that began at `tick` is complete: the entries that it did not mention are gone. */
void learn_listing_end(struct fs *fs, node_key dir, uint64_t tick);

/* A record in the spool is damaged: drops it, and makes the next fsync() of its node fail. */
void learn_damage(struct fs *fs, uint64_t seq);
