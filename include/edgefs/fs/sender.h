/* Ships the backlog, one batch at a time. While one is on its way, the next gathers. */
#pragma once

#include "edgefs/fs/fs.h"

/* These two are called without the lock. Set fs->stopping before the second. */
void sender_start(struct fs *fs);
void sender_stop(struct fs *fs);

/* There is something new to send, after a short wait for company. */
void sender_wake(struct fs *fs);

/* Somebody is waiting: send now. */
void sender_hurry(struct fs *fs);

/* A call begins to wait for a commit. Its caller is likely to be back soon after: see muster.h. */
void sender_note_sync(struct fs *fs);
