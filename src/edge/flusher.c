#include "edgefs/edge/flusher.h"

#include <fcntl.h>

#include "edgefs/base/file.h"

static void *run(void *argument)
{
    struct flusher *flusher = argument;

    flusher->result = file_sync(flusher->fd);
    file_close_at(&flusher->fd);
    flusher->is_done = true;
    return NULL;
}

void flusher_start(struct flusher *flusher, int fd)
{
    if ((flusher->is_started && !flusher->is_done) || flusher_finish(flusher) < 0)
        return;
    flusher->fd = fcntl(fd, F_DUPFD_CLOEXEC, 0);
    flusher->is_done = false;
    flusher->is_started = flusher->fd >= 0; /* or the last sync has it all to do */
    if (flusher->is_started)
        flusher->thread = thread_start("flusher", run, flusher);
}

int flusher_finish(struct flusher *flusher)
{
    if (flusher->is_started)
        thread_join(flusher->thread);
    flusher->is_started = false;
    return flusher->result;
}
