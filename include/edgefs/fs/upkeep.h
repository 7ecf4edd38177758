/* Takes the spool and the view to the disk in time. */
#pragma once

#include "edgefs/fs/fs.h"

/* The thread. Its argument is the fs; it ends when that stops. */
void *upkeep_run(void *argument);

/* A record was logged. */
void upkeep_note_record(struct fs *fs, const struct frame *frame);

/* The view changed. What a user asked for is `precious`, and is saved soon; the rest can be heard again. */
void upkeep_note_news(struct fs *fs, bool precious);

/* Syncs the spool, saves the view, and lets go of what is no longer needed. May wait. */
MUST_CHECK int upkeep_checkpoint(struct fs *fs);
