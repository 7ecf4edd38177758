/* Brings the view up to date with the log: at the start, and after the disk failed under it. */
#pragma once

#include "edgefs/fs/fs.h"

/* Opens the view, or takes it back to its checkpoint, and replays. Rebuilds one that is damaged. */
MUST_CHECK int replay_view(struct fs *fs, struct error *error);

/* Saves the view, with where the log and the feed stand. The unsent records must be durable. */
MUST_CHECK int replay_checkpoint(struct fs *fs);
