#include "edgefs/fs/fs.h"

#include <errno.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/fs/replay.h"

/* Few programs expect EINTR from a file, so a call that is merely busy runs on. */
#define SIGNAL_GRACE_MS 200
#define SIGNAL_CHECK_MS 50

struct fs *fs_enter(struct fs *fs)
{
    mutex_lock(&fs->lock);
    return fs;
}

void fs_leave_at(struct fs **entered)
{
    struct fs *fs = *entered;
    struct error error;

    if (db_status(fs->db) < 0) {
        log_error("the index in %s failed (%s); reading the spool again", fs->spool.home.path,
                  db_message(fs->db));
        if (replay_view(fs, &error) < 0) {
            /* With no view, no call can be answered. What was accepted is safe in the log. */
            log_error("%s", error.text);
            _Exit(EXIT_FAILURE);
        }
    }
    mutex_unlock(&fs->lock);
}

int fs_result(const struct fs *fs, int result)
{
    int status = db_status(fs->db);

    if (status == 0)
        return result;
    return status == -ENOSPC ? status : -EIO;
}

struct id fs_new_id(struct fs *fs)
{
    return (struct id){fs->run, ++fs->next_serial};
}

uint64_t fs_new_stint(struct fs *fs)
{
    return fs->run + ++fs->next_serial;
}

bool fs_owns_stint(const struct fs *fs, uint64_t stint)
{
    return stint - fs->run < STINTS_PER_RUN;
}

bool fs_interrupted(const struct caller *caller)
{
    return caller && clock_ms() >= caller->started_ms + SIGNAL_GRACE_MS && caller->signalled(caller->context);
}

int fs_wait(struct fs *fs, const struct caller *caller, uint64_t deadline_ms)
{
    uint64_t now_ms = clock_ms();

    if (fs->stopping || fs_interrupted(caller))
        return -EINTR;
    if (now_ms >= deadline_ms)
        return -ETIMEDOUT;
    condition_wait(&fs->changed, &fs->lock,
                   caller ? min_u64(deadline_ms, now_ms + SIGNAL_CHECK_MS) : deadline_ms);
    return 0;
}
