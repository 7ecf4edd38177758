/* The FUSE session. All of these are called without the lock. */
#pragma once

#include "edgefs/fs/fs.h"

MUST_CHECK int session_mount(struct fs *fs, struct error *error);

/* Until it is unmounted, or a signal asks for that. */
MUST_CHECK int session_serve(struct fs *fs, struct error *error);

/* Harmless if there is no session. */
void session_close(struct fs *fs);
