#include "edgefs/cli/mountpoint.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <spawn.h>
#include <stdio.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/wait.h>
#include <unistd.h>

#include "edgefs/base/file.h"
#include "edgefs/base/text.h"
#include "edgefs/cli/mountinfo.h"
#include "edgefs/cli/path.h"

static int unmount_as_user(const char *point, struct error *error)
{
    const char *argv[] = {"fusermount3", "-u", "-z", "-q", "--", point, NULL};
    pid_t child;
    int status;
    int failure = posix_spawnp(&child, argv[0], NULL, NULL, (char *const *)argv, environ);

    if (failure)
        return error_system(error, -failure, "cannot run fusermount3 to clear the dead mount at %s", point);
    if (waitpid(child, &status, 0) < 0 || status != 0)
        return error_set(error, -EPERM, "fusermount3 cannot clear the dead mount at %s; unmount it as root",
                         point);
    return 0;
}

/* stat() would not do: the kernel answers it from its cache. */
static bool is_dead(const char *point)
{
    struct statfs status;

    return statfs(point, &status) < 0 && (errno == ENOTCONN || errno == ECONNABORTED);
}

int mountpoint_clear_dead(const char *point, struct error *error)
{
    for (;;) {
        AUTO_MOUNTINFO info = {0};
        TRY(mountinfo_load(&info, error));
        if (!mountinfo_at(&info, point) || !is_dead(point))
            return 0;
        if (geteuid() != 0)
            TRY(unmount_as_user(point, error));
        else if (umount2(point, MNT_DETACH | UMOUNT_NOFOLLOW) < 0)
            return error_system(error, -errno, "cannot clear the dead mount at %s", point);
    }
}

/* Returns 1 or 0. One store can be spelled in many ways. */
static int is_same_source(const char *one, const char *other, struct error *error)
{
    AUTO_FREE char *one_path = NULL;
    AUTO_FREE char *other_path = NULL;

    if (one[0] != '/' || other[0] != '/')
        return strcmp(one, other) == 0;
    TRY(path_resolve(one, &one_path, error));
    TRY(path_resolve(other, &other_path, error));
    return strcmp(one_path, other_path) == 0;
}

int mountpoint_holds(const char *point, const char *source, struct error *error)
{
    AUTO_MOUNTINFO info = {0};

    TRY(mountinfo_load(&info, error));
    const struct mounted *mounted = mountinfo_at(&info, point);
    if (!mounted)
        return 0;
    int same = is_same_source(mounted->source, source, error);
    if (same != 0)
        return same;
    return error_set(error, -EEXIST, "%s is already mounted on %s; unmount it first", mounted->source, point);
}

int mountpoint_check(const char *point, struct error *error)
{
    struct stat status;

    if (stat(point, &status) < 0)
        return error_system(error, -errno, "cannot mount on %s", point);
    if (!S_ISDIR(status.st_mode))
        return error_system(error, -ENOTDIR, "cannot mount on %s", point);
    if (geteuid() != 0 && access(point, W_OK) < 0)
        return error_system(error, -errno, "cannot mount on %s", point);
    return 0;
}

int mountpoint_set_readahead(const char *point, uint64_t bytes, struct error *error)
{
    AUTO_MOUNTINFO info = {0};

    TRY(mountinfo_load(&info, error));
    const struct mounted *mounted = mountinfo_at(&info, point);
    if (!mounted)
        return 0;
    AUTO_FREE char *path = text_format("/sys/class/bdi/%s/read_ahead_kb", mounted->device);
    AUTO_CLOSE int fd = open(path, O_WRONLY | O_CLOEXEC);

    /* Other users and containers have no such file, or may not write to it. */
    if (fd >= 0 && dprintf(fd, "%" PRIu64, bytes / KIB) < 0)
        return error_system(error, -errno, "cannot write to %s", path);
    return 0;
}

int mountpoint_remount(const char *point, uint64_t flags, struct error *error)
{
    AUTO_MOUNTINFO info = {0};

    TRY(mountinfo_load(&info, error));
    if (!mountinfo_at(&info, point))
        return error_set(error, -EINVAL, "cannot remount %s: no edgefs is mounted there", point);
    if (mount(NULL, point, NULL, (unsigned long)flags | MS_REMOUNT, NULL) < 0)
        return error_system(error, -errno, "cannot remount %s", point);
    return 0;
}
