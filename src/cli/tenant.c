/*
 * The mark is a read lock on one byte of the directory, at an offset made from the mount point. It goes
 * when the process does, and is independent of the flock() that guards the directory.
 */
#include "edgefs/cli/tenant.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>

#include "edgefs/base/checksum.h"
#include "edgefs/base/clock.h"
#include "edgefs/base/file.h"
#include "edgefs/cli/mountinfo.h"

#define POLL_MS 20

static off_t offset_of(const char *point)
{
    return (off_t)(checksum_short(bytes_of(point)) >> 2);
}

int tenant_mark(const char *directory, const char *point, int *fd, struct error *error)
{
    struct flock mark = {.l_type = F_RDLCK, .l_whence = SEEK_SET, .l_start = offset_of(point), .l_len = 1};

    *fd = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (*fd < 0 || fcntl(*fd, F_OFD_SETLK, &mark) < 0)
        return error_system(error, -errno, "cannot lock %s", directory);
    return 0;
}

/* Returns 1 or 0. */
static int is_in_transit(int fd, const char *directory, bool or_starting, struct error *error)
{
    struct flock mark = {.l_type = F_WRLCK, .l_whence = SEEK_SET};
    AUTO_MOUNTINFO info = {0};

    if (fcntl(fd, F_OFD_GETLK, &mark) < 0)
        return error_system(error, -errno, "cannot tell who uses %s", directory);
    /* One that is starting has locked the directory, and not yet marked it. */
    if (mark.l_type == F_UNLCK)
        return or_starting && flock(fd, LOCK_SH | LOCK_NB) < 0;
    TRY(mountinfo_load(&info, error));
    for (size_t i = 0; i < info.count; i++)
        if (info.items[i].is_edgefs && offset_of(info.items[i].point) == mark.l_start)
            return 0;
    return 1;
}

static int await(const char *directory, bool or_starting, uint64_t patience_ms, struct error *error)
{
    AUTO_CLOSE int fd = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    uint64_t deadline_ms = clock_ms() + patience_ms;

    if (fd < 0)
        return errno == ENOENT ? 0 : error_system(error, -errno, "cannot use %s", directory);
    for (;;) {
        int in_transit = is_in_transit(fd, directory, or_starting, error);
        if (in_transit <= 0)
            return in_transit;
        if (clock_ms() >= deadline_ms)
            return error_set(error, -EBUSY, "%s is still in use by an earlier mount; try again later",
                             directory);
        clock_sleep_ms(POLL_MS);
    }
}

int tenant_await_leaving(const char *directory, uint64_t patience_ms, struct error *error)
{
    return await(directory, false, patience_ms, error);
}

int tenant_await_starting(const char *directory, uint64_t patience_ms, struct error *error)
{
    return await(directory, true, patience_ms, error);
}
