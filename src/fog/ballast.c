#include "edgefs/fog/ballast.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "edgefs/base/error.h"
#include "edgefs/base/file.h"
#include "edgefs/base/log.h"

int ballast_keep(const char *path)
{
    AUTO_CLOSE int fd = open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    struct stat status;
    uint64_t total_bytes;
    uint64_t free_bytes;

    if (fd < 0 || fstat(fd, &status) < 0)
        return -errno;
    TRY(file_disk_space(fd, &total_bytes, &free_bytes));
    if ((uint64_t)status.st_size >= BALLAST_BYTES)
        return 0;
    return free_bytes < 2 * BALLAST_BYTES ? -ENOSPC : -posix_fallocate(fd, 0, BALLAST_BYTES);
}

void ballast_drop(const char *path)
{
    if (truncate(path, 0) < 0 && errno != ENOENT)
        log_error("cannot give up the room in %s: %s", path, error_words(-errno));
}
