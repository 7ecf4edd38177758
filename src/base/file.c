#include "edgefs/base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "edgefs/base/text.h"

void file_close_at(int *fd)
{
    if (*fd >= 0)
        close(*fd);
    *fd = -1;
}

int file_write_at(int fd, struct bytes data, uint64_t offset)
{
    while (data.size) {
        ssize_t done = pwrite(fd, data.data, data.size, (off_t)offset);
        if (done < 0 && errno == EINTR)
            continue;
        if (done < 0)
            return -errno;
        data = bytes_after(data, (size_t)done);
        offset += (uint64_t)done;
    }
    return 0;
}

int file_read_at(int fd, void *data, size_t size, uint64_t offset)
{
    for (size_t got = 0; got < size;) {
        ssize_t done = pread(fd, (uint8_t *)data + got, size - got, (off_t)(offset + got));
        if (done < 0 && errno == EINTR)
            continue;
        if (done <= 0)
            return done < 0 ? -errno : -ENODATA;
        got += (size_t)done;
    }
    return 0;
}

int file_sync(int fd)
{
    return fdatasync(fd) < 0 ? -errno : 0;
}

int file_load(int dir_fd, const char *name, size_t most_bytes, struct buffer *content)
{
    AUTO_CLOSE int fd = openat(dir_fd, name, O_RDONLY | O_CLOEXEC);
    uint8_t part[4096];

    if (fd < 0)
        return -errno;
    content->size = 0;
    for (;;) {
        ssize_t got = read(fd, part, sizeof(part));
        if (got < 0 && errno == EINTR)
            continue;
        if (got <= 0)
            return got < 0 ? -errno : 0;
        if ((size_t)got > most_bytes - content->size)
            return -EFBIG;
        buffer_add(content, bytes_at(part, (size_t)got));
    }
}

int file_store(int dir_fd, const char *name, struct bytes content)
{
    AUTO_FREE char *draft = text_format("%s.new", name);
    AUTO_CLOSE int fd = openat(dir_fd, draft, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC, 0600);

    if (fd < 0)
        return -errno;
    TRY(file_write_at(fd, content, 0));
    TRY(file_sync(fd));
    if (renameat(dir_fd, draft, dir_fd, name) < 0)
        return -errno;
    return file_sync(dir_fd);
}

static int make_dir(const char *path, uint32_t mode)
{
    AUTO_FREE char *copy = text_copy(path);

    if (access(path, F_OK) == 0)
        return 0;
    if (mkdir(path, mode) < 0)
        return errno == EEXIST ? 0 : -errno;
    AUTO_CLOSE int parent = open(dirname(copy), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    return parent < 0 ? -errno : file_sync(parent);
}

int file_make_dirs(const char *path, uint32_t mode)
{
    for (size_t i = 1; i < strlen(path); i++) {
        if (path[i] != '/' || path[i + strspn(path + i, "/")] == '\0')
            continue;
        AUTO_FREE char *above = bytes_to_text(bytes_at(path, i));
        TRY(make_dir(above, 0755));
    }
    return make_dir(path, mode);
}

int file_disk_space(int fd, uint64_t *total_bytes, uint64_t *free_bytes)
{
    struct statvfs disk;

    if (fstatvfs(fd, &disk) < 0)
        return -errno;
    *total_bytes = (uint64_t)disk.f_blocks * disk.f_frsize;
    *free_bytes = (uint64_t)disk.f_bavail * disk.f_frsize;
    return 0;
}
