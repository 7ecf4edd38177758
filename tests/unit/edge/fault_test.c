/*
 * Stands in for the C library's sync calls, for SQLite too, to count them and to fail or die at each in turn.
 */
#include <errno.h>
#include <stdatomic.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "bench.h"
#include "edgefs/base/clock.h"
#include "edgefs/base/thread.h"

#define LARGE ((size_t)CARGO_LARGE_BYTES)

enum ending {
    DIED_IN_PUT = 10,
    DIED_IN_REPEAT,
    DIED_IN_DELETE,
    LIVED,
};

static struct {
    atomic_int count;
    int fault_at;  /* the sync that goes wrong; 0 for none */
    int exit_code; /* how: by dying, or with EIO if this is 0 */
    uint64_t delay_ms;
} syncs;

int fdatasync(int fildes)
{
    if (++syncs.count == syncs.fault_at) {
        if (syncs.exit_code)
            _exit(syncs.exit_code);
        errno = EIO;
        return -1;
    }
    clock_sleep_ms(syncs.delay_ms);
    return (int)syscall(SYS_fdatasync, fildes);
}

int fsync(int fd)
{
    return fdatasync(fd);
}

static void arm(int fault_at)
{
    syncs.count = 0;
    syncs.fault_at = fault_at;
}

static void small_pieces_cost_one_sync_and_few_pages(void)
{
    struct bench bench;
    struct stat before;
    struct stat after;

    bench_open(&bench, 0);
    CHECK_INT(bench_put(&bench, 0, 1, 4096), 1);
    CHECK_INT(stat("e/pieces.db-wal", &before), 0);
    arm(0);
    CHECK_INT(bench_put(&bench, 1, 1, 4096), 1);
    CHECK_INT(syncs.count, 1);
    CHECK_INT(stat("e/pieces.db-wal", &after), 0);
    CHECK((after.st_size - before.st_size) / 4096 <= 5);
    CHECK_INT(bench_put(&bench, 2, 100, 4096), 100);
    CHECK_INT(syncs.count, 2);
    bench_close(&bench);
}

struct writer {
    struct bench *bench;
    uint64_t number;
};

static void *put_one(void *argument)
{
    const struct writer *writer = argument;

    return bench_put(writer->bench, writer->number, 1, 100) == 1 ? argument : NULL;
}

static void concurrent_requests_share_a_sync(void)
{
    struct writer writers[16];
    pthread_t threads[COUNT_OF(writers)];
    struct bench bench;

    bench_open(&bench, 0);
    arm(0);
    syncs.delay_ms = 300;
    for (size_t i = 0; i < COUNT_OF(writers); i++) {
        writers[i] = (struct writer){&bench, i};
        threads[i] = thread_start("writer", put_one, &writers[i]);
    }
    for (size_t i = 0; i < COUNT_OF(writers); i++)
        thread_join(threads[i]);
    syncs.delay_ms = 0;
    CHECK(syncs.count <= 8);
    for (size_t i = 0; i < COUNT_OF(writers); i++)
        CHECK_INT(bench_read(&bench, i, 100), 0);
    bench_close(&bench);
}

static _Noreturn void work_until_killed(int fault_at)
{
    struct bench bench;

    bench_open(&bench, 0);
    arm(fault_at);
    syncs.exit_code = DIED_IN_PUT;
    bool went_well = bench_put(&bench, 1, 2, LARGE) == 2;
    syncs.exit_code = DIED_IN_REPEAT;
    went_well &= bench_put(&bench, 1, 2, LARGE) == 2;
    syncs.exit_code = DIED_IN_DELETE;
    went_well &= bench_delete(&bench, 1, 1) == 0;
    _exit(went_well ? LIVED : 1);
}

static void check_nothing_leaks(struct bench *bench, uint64_t empty_bytes)
{
    CHECK_INT(bench_delete(bench, 1, 3), 0);
    CHECK_INT(bench_file_count("e/drafts") + bench_file_count("e/pieces"), 0);
    CHECK_INT(store_usage(bench->store).used_bytes, empty_bytes);
}

static void no_crash_loses_or_leaks_a_piece(void)
{
    struct bench bench;
    int ending = 0;
    int fault_at = 0;

    bench_open(&bench, 0);
    uint64_t empty_bytes = store_usage(bench.store).used_bytes;
    bench_close(&bench);
    while (ending != LIVED) {
        fault_at++;
        pid_t child = fork();
        if (child == 0)
            work_until_killed(fault_at);
        CHECK_INT(waitpid(child, &ending, 0), child);
        ending = WEXITSTATUS(ending);
        CHECK(ending >= DIED_IN_PUT);

        bench_open(&bench, 0);
        int kept = bench_read(&bench, 2, LARGE);
        CHECK(kept == 0 || (kept == -ENOENT && ending == DIED_IN_PUT));
        if (ending == DIED_IN_PUT) /* what is counted is there */
            CHECK_INT(store_usage(bench.store).used_bytes - empty_bytes, kept == 0 ? 2 * LARGE : 0);
        check_nothing_leaks(&bench, empty_bytes);
        bench_close(&bench);
    }
    CHECK(fault_at > 8);
}

static void a_failed_sync_is_never_acknowledged(void)
{
    struct bench bench;

    bench_open(&bench, 0);
    uint64_t empty_bytes = store_usage(bench.store).used_bytes;
    CHECK_INT(bench_put(&bench, 3, 1, 100), 1);
    for (int fault_at = 1, faulted = 1; faulted; fault_at++) {
        arm(fault_at);
        int result = bench_put(&bench, 1, 1, LARGE);
        faulted = syncs.count >= fault_at;
        arm(0);
        CHECK_INT(result, faulted ? -EIO : 1);
        CHECK(faulted || fault_at > 3); /* the file, its name and its row */
        CHECK_INT(bench_put(&bench, 1, 1, LARGE), 1);
        CHECK_INT(bench_read(&bench, 1, LARGE), 0);
        check_nothing_leaks(&bench, empty_bytes);
    }
    bench_close(&bench);
}

/* The kernel reports a failed write to one sync only, and that may be the one that runs early. */
static void a_failed_early_sync_fails_the_piece(void)
{
    struct bench bench;
    AUTO_BUFFER stream = {0};
    struct receipt receipt;
    struct error error;
    bool was_early = false;

    bench_open(&bench, 0);
    bench_add_piece(&stream, 1, PIECE_MAX_BYTES);
    for (int tries = 0; tries < 50 && !was_early; tries++) { /* there is none if the data comes slowly */
        struct intake *intake = intake_open(bench.store);

        arm(1);
        for (size_t at = 0; at < stream.size; at += LARGE)
            CHECK_INT(intake_take(intake,
                                  bytes_slice(buffer_bytes(&stream), at, min_u64(LARGE, stream.size - at)),
                                  &error),
                      0);
        CHECK_INT(intake_finish(intake, &receipt, &error), 0);
        CHECK_INT(receipt.errnos.data[0], EIO);
        was_early = syncs.count > 1;
        intake_close(intake);
        CHECK_INT(bench_read(&bench, 1, PIECE_MAX_BYTES), -ENOENT);
    }
    CHECK(was_early);
    arm(0);
    bench_close(&bench);
}

SUITE(CASE(small_pieces_cost_one_sync_and_few_pages), CASE(concurrent_requests_share_a_sync),
      CASE(no_crash_loses_or_leaks_a_piece), CASE(a_failed_sync_is_never_acknowledged),
      CASE(a_failed_early_sync_fails_the_piece))
