/* Syncs a file while its writer goes on, so that the disk's own cache is nearly empty when the last sync
 * comes. */
#pragma once

#include <stdatomic.h>

#include "edgefs/base/error.h"
#include "edgefs/base/thread.h"

/* Starts as zeroes, and must not move. */
struct flusher {
    pthread_t thread;
    bool is_started;
    atomic_bool is_done;
    int fd;
    int result;
};

/* Does nothing while the last sync is still running. The caller may close `fd` at any time. */
void flusher_start(struct flusher *flusher, int fd);

/* Waits, and gives the first failure of its syncs. The kernel tells of that once, so no later sync will. */
int flusher_finish(struct flusher *flusher);
