/* A store on a small disk of its own, which takes the right to mount. */
#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <stdio.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <unistd.h>

#include "bench.h"
#include "edgefs/base/file.h"

#define EXIT_SKIPPED 77
#define PIECE_BYTES 3000

static uint64_t disk_free_bytes(const struct bench *bench)
{
    uint64_t total_bytes;
    uint64_t free_bytes = 0;

    CHECK_INT(file_disk_space(bench->home.fd, &total_bytes, &free_bytes), 0);
    return free_bytes;
}

static void let_another_program_fill_it(void)
{
    static const uint8_t page[4096];
    AUTO_CLOSE int fd = open("e/other", O_WRONLY | O_CREAT | O_APPEND, 0600);

    while (write(fd, page, sizeof(page)) > 0)
        continue;
    CHECK_INT(errno, ENOSPC);
}

static void check_deletes_on_a_full_disk(bool restarts)
{
    struct bench bench;
    size_t count = 0;

    CHECK(mkdir("e", 0700) == 0 && mount("disk", "e", "tmpfs", 0, "size=16m") == 0);
    bench_open(&bench, GIB);
    for (; bench_put(&bench, count, 20, PIECE_BYTES) == 20; count += 20)
        continue;
    CHECK(count > 2000 && disk_free_bytes(&bench) > 512 * KIB);
    CHECK_INT(bench_put(&bench, count + 20, 1, MIB), -ENOSPC);
    if (restarts)
        bench_close(&bench);
    let_another_program_fill_it();
    if (restarts)
        bench_open(&bench, GIB);
    CHECK_INT(store_usage(bench.store).free_bytes, 0);

    CHECK_INT(bench_delete(&bench, 0, count / 2), 0);
    CHECK(disk_free_bytes(&bench) > 4 * MIB);
    for (size_t i = count / 2; i < count; i++)
        CHECK_INT(bench_read(&bench, i, PIECE_BYTES), 0);
    CHECK_INT(bench_put(&bench, 0, 1, MIB), 1);
    bench_close(&bench);
    CHECK_INT(umount("e"), 0);
}

static void deletes_work_on_a_full_disk(void)
{
    check_deletes_on_a_full_disk(false);
}

static void it_starts_on_a_full_disk(void)
{
    check_deletes_on_a_full_disk(true);
}

int main(void)
{
    static const struct check_case cases[] = {CASE(deletes_work_on_a_full_disk),
                                              CASE(it_starts_on_a_full_disk)};

    if (unshare(CLONE_NEWNS) < 0 || mount("none", "/", NULL, MS_REC | MS_PRIVATE, NULL) < 0) {
        puts("skipped: mounting a small disk needs root");
        return EXIT_SKIPPED;
    }
    return check_run(__FILE__, cases, COUNT_OF(cases));
}
