#include "edgefs/base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "check.h"
#include "golden.h"

static void reads_and_writes_are_whole_or_fail(void)
{
    AUTO_CLOSE int fd = open("f", O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    AUTO_CLOSE int read_only = open("f", O_RDONLY | O_CLOEXEC);
    uint8_t got[4];

    CHECK_INT(file_write_at(fd, RAW("abc"), 5 * GIB), 0);
    CHECK_INT(file_read_at(fd, got, sizeof(got), 5 * GIB - 1), 0);
    CHECK_BYTES(bytes_at(got, sizeof(got)), RAW("\0abc"));
    CHECK_INT(file_read_at(fd, got, sizeof(got), 5 * GIB), -ENODATA);
    CHECK_INT(file_write_at(read_only, RAW("x"), 0), -EBADF);
    file_close_at(&fd);
    CHECK_INT(file_sync(fd), -EBADF);
}

static void a_store_replaces_all_or_nothing(void)
{
    AUTO_CLOSE int dir = open(".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    AUTO_BUFFER content = {0};

    CHECK_INT(file_load(dir, "f", 9, &content), -ENOENT);
    CHECK_INT(file_store(dir, "f", RAW("a long one")), 0);
    CHECK_INT(file_load(dir, "f", 9, &content), -EFBIG);
    CHECK_INT(file_load(dir, "f", 10, &content), 0);
    CHECK_INT(file_store(dir, "f", RAW("short")), 0);
    CHECK(access("f.new", F_OK) < 0);

    CHECK_INT(symlink("f", "f.new"), 0);
    CHECK_INT(file_store(dir, "f", RAW("lost")), -ELOOP);
    CHECK_INT(file_load(dir, "f", 10, &content), 0);
    CHECK_BYTES(buffer_bytes(&content), RAW("short"));
}

static uint32_t mode_of(const char *path)
{
    struct stat status;

    CHECK_INT(stat(path, &status), 0);
    return status.st_mode;
}

static void only_the_last_directory_gets_the_mode(void)
{
    umask(022);
    CHECK_INT(file_make_dirs("a//b/c/", 0700), 0);
    CHECK_INT(file_make_dirs("a/b/c", 0777), 0);
    CHECK_INT(mode_of("a/b"), S_IFDIR | 0755);
    CHECK_INT(mode_of("a/b/c"), S_IFDIR | 0700);
    CHECK_INT(mknod("file", S_IFREG | 0600, 0), 0);
    CHECK_INT(file_make_dirs("file/d", 0700), -ENOTDIR);
}

static void disk_space_is_told(void)
{
    AUTO_CLOSE int dir = open(".", O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    uint64_t total_bytes = 0;
    uint64_t free_bytes = UINT64_MAX;

    CHECK_INT(file_disk_space(dir, &total_bytes, &free_bytes), 0);
    CHECK(total_bytes > MIB && free_bytes <= total_bytes);
    CHECK_INT(file_disk_space(-1, &total_bytes, &free_bytes), -EBADF);
}

SUITE(CASE(reads_and_writes_are_whole_or_fail), CASE(a_store_replaces_all_or_nothing),
      CASE(only_the_last_directory_gets_the_mode), CASE(disk_space_is_told))
