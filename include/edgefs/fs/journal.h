/* The one way in which a call changes the filesystem. */
#pragma once

#include "edgefs/fs/apply.h"

/*
 * Waits until the spool has room for a record with this much data; -ENOSPC if it cannot drain. Deletes do
 * not call it, so that a full spool can be emptied. May wait.
 */
MUST_CHECK int journal_await_room(struct fs *fs, const struct caller *caller, size_t data_bytes);

/*
 * Logs a record and applies it; on failure nothing has changed. The caller sets the kind, the flags and the
 * fields of that kind, and for a change of names the trails. The rest is filled in here.
 */
MUST_CHECK int journal_submit(struct fs *fs, struct record *record, struct bytes data,
                              const struct cast *cast);

/* Waits until the cluster has confirmed all that was done to a node, as fsync() does. May wait. */
MUST_CHECK int journal_await_node(struct fs *fs, const struct caller *caller, node_key key);

/* Gives what is unsent a moment to arrive, ahead of a question that only the fog can answer. May wait. */
MUST_CHECK int journal_settle(struct fs *fs, const struct caller *caller, uint64_t seq);

/* Waits for the backlog to empty, until the deadline. May wait. */
void journal_drain(struct fs *fs, uint64_t deadline_ms);

/* The lane of what lies at the end of a trail, or below it. */
uint64_t journal_lane_of(struct bytes trail);
