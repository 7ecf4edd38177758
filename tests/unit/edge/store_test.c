#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "bench.h"
#include "edgefs/base/file.h"
#include "edgefs/base/thread.h"
#include "edgefs/edge/edge.h"

#define LARGE ((size_t)CARGO_LARGE_BYTES)
#define FIRST_FILE "e/pieces/1/00000000000000010000000000000001"

static void pieces_survive_any_cut_of_the_stream_and_a_restart(void)
{
    const size_t sizes[] = {0, 1, 4096, LARGE - 1, LARGE, 700000, LARGE - 1, LARGE - 1, 5, PIECE_MAX_BYTES};
    AUTO_BUFFER stream = {0};
    struct bench bench;
    struct receipt receipt;
    struct error error;

    bench_open(&bench, 0);
    for (size_t i = 0; i < COUNT_OF(sizes); i++)
        bench_add_piece(&stream, i, sizes[i]);
    struct intake *intake = intake_open(bench.store);
    for (size_t at = 0, size; at < stream.size; at += size) {
        size = (size_t)min_u64(at < 5000 ? 1 : 33333, stream.size - at);
        CHECK_INT(intake_take(intake, bytes_at(stream.data + at, size), &error), 0);
    }
    CHECK_INT(intake_finish(intake, &receipt, &error), 0);
    CHECK_BYTES(receipt.errnos, bytes_at((uint8_t[COUNT_OF(sizes)]){0}, COUNT_OF(sizes)));
    intake_close(intake);
    bench_close(&bench);

    bench_open(&bench, 0);
    CHECK_INT(store_usage(bench.store).used_bytes, receipt.usage.used_bytes);
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        CHECK_INT(bench_read(&bench, i, sizes[i]), 0);
        CHECK_INT(bench_read(&bench, i, sizes[i] + 1), -ENODATA);
    }
    CHECK_INT(bench_read(&bench, 99, 1), -ENOENT);
    CHECK_INT(bench_file_count("e/pieces"), 3);
    bench_close(&bench);
}

static void a_wrong_checksum_fails_only_its_piece(void)
{
    AUTO_BUFFER stream = {0};
    struct bench bench;
    struct receipt receipt;
    struct error error;

    bench_open(&bench, 0);
    for (size_t i = 0; i < 4; i++) {
        bench_add_piece(&stream, i, i % 2 ? LARGE : 10);
        stream.data[stream.size - 1] ^= i < 2;
    }
    struct intake *intake = intake_open(bench.store);
    CHECK_INT(intake_take(intake, buffer_bytes(&stream), &error), 0);
    CHECK_INT(intake_finish(intake, &receipt, &error), 0);
    CHECK_BYTES(receipt.errnos, bytes_at((uint8_t[]){EBADMSG, EBADMSG, 0, 0}, 4));
    intake_close(intake);
    CHECK(bench_read(&bench, 0, 10) == -ENOENT && bench_read(&bench, 1, LARGE) == -ENOENT);
    CHECK(bench_read(&bench, 2, 10) == 0 && bench_read(&bench, 3, LARGE) == 0);
    CHECK_INT(bench_file_count("e/drafts"), 0);
    bench_close(&bench);
}

static void a_broken_request_leaves_nothing(void)
{
    AUTO_BUFFER stream = {0};
    struct bench bench;
    struct receipt receipt;
    struct error error;

    bench_open(&bench, 2 * MIB);
    for (size_t i = 0; i < 3; i++)
        bench_add_piece(&stream, i, i ? 700000 : 10);
    struct intake *intake = intake_open(bench.store);
    CHECK_INT(intake_take(intake, bytes_at(stream.data, stream.size - 1), &error), 0);
    CHECK_INT(bench_put(&bench, 7, 1, MIB), -ENOSPC); /* its room is reserved */
    CHECK_INT(intake_finish(intake, &receipt, &error), -EBADMSG);
    intake_close(intake);
    CHECK_INT(bench_read(&bench, 0, 10), -ENOENT);
    CHECK_INT(bench_file_count("e/drafts") + bench_file_count("e/pieces"), 0);
    CHECK_INT(bench_put(&bench, 7, 1, MIB), 1);

    intake = intake_open(bench.store);
    CHECK_INT(intake_take(intake, bytes_of("not a tag"), &error), -EBADMSG);
    intake_close(intake);
    CHECK_INT(bench_put(&bench, 100, CARGO_MAX_PIECES + 1, 1), -EMSGSIZE);
    bench_close(&bench);
}

static void storing_again_mends_a_copy_and_costs_no_room(void)
{
    struct bench bench;

    bench_open(&bench, 2 * MIB);
    CHECK(bench_put(&bench, 1, 1, MIB) == 1 && bench_put(&bench, 2, 1, 100) == 1);
    uint64_t used_bytes = store_usage(bench.store).used_bytes;
    AUTO_CLOSE int fd = open(FIRST_FILE, O_WRONLY);
    CHECK_INT(file_write_at(fd, bytes_of("rot"), 99), 0);
    CHECK_INT(bench_read(&bench, 1, MIB), -EBADMSG);

    CHECK(bench_put(&bench, 1, 1, MIB) == 1 && bench_put(&bench, 2, 1, 100) == 1);
    CHECK_INT(bench_put(&bench, 2, 1, LARGE), -EEXIST);
    CHECK(bench_read(&bench, 1, MIB) == 0 && bench_read(&bench, 2, 100) == 0);
    CHECK_INT(store_usage(bench.store).used_bytes, used_bytes);
    CHECK_INT(bench_file_count("e/drafts") + bench_file_count("e/pieces"), 1);
    bench_close(&bench);
}

static void it_keeps_within_capacity_and_gives_room_back(void)
{
    const size_t sizes[] = {100, 2100, 4096, 30000, LARGE};
    const uint64_t capacity_bytes = 4 * MIB;
    struct bench bench;

    bench_open(&bench, capacity_bytes);
    struct usage empty = store_usage(bench.store);
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        size_t step = 1 + 200000 / (sizes[i] + 100);
        size_t next = 0;
        for (; bench_put(&bench, next, step, sizes[i]) > 0; next += step)
            CHECK(bench_disk_bytes("e") <= capacity_bytes);
        CHECK_INT(bench_put(&bench, next, 1, sizes[i]), -ENOSPC);
        CHECK(bench_disk_bytes("e") > capacity_bytes * 8 / 10);
        CHECK_INT(bench_delete(&bench, 0, next), 0);
        CHECK_INT(bench_read(&bench, 0, sizes[i]), -ENOENT);
        CHECK_INT(store_usage(bench.store).free_bytes, empty.free_bytes);
        CHECK(bench_disk_bytes("e") < 512 * KIB);
    }
    CHECK(access("e/pieces/1", F_OK) < 0);
    bench_close(&bench);
}

struct writer {
    struct bench *bench;
    uint64_t first;
    int failures;
};

static void *write_and_delete(void *argument)
{
    struct writer *writer = argument;

    for (uint64_t i = writer->first; i < writer->first + 30; i++) {
        size_t size = i % 3 ? 500 : LARGE;
        writer->failures +=
            bench_put(writer->bench, i, 1, size) != 1 || bench_read(writer->bench, i, size) < 0;
        writer->failures += i % 2 && bench_delete(writer->bench, i, 1) < 0;
    }
    return NULL;
}

static void writers_do_not_disturb_each_other(void)
{
    struct writer writers[6];
    pthread_t threads[COUNT_OF(writers)];
    struct bench bench;

    bench_open(&bench, 0);
    for (size_t i = 0; i < COUNT_OF(writers); i++) {
        writers[i] = (struct writer){&bench, 30 * i};
        threads[i] = thread_start("writer", write_and_delete, &writers[i]);
    }
    for (size_t i = 0; i < COUNT_OF(writers); i++)
        thread_join(threads[i]);
    for (size_t i = 0; i < 30 * COUNT_OF(writers); i++) {
        CHECK_INT(writers[i / 30].failures, 0);
        CHECK_INT(bench_read(&bench, i, i % 3 ? 500 : LARGE), i % 2 ? -ENOENT : 0);
    }
    bench_close(&bench);
}

static void bad_settings_touch_nothing(void)
{
    const struct edge_config good = {"e", .listen = {"127.0.0.1:0"}, {1, {{"@no-fog"}}}, 0.9};
    struct edge_config bad[] = {good, good, good, good, good, good};
    struct edge *first;
    struct edge *second;
    struct error error;

    CHECK_INT(edge_start(&good, &first, &error), 0);
    CHECK(!edge_await_fog(first, 10));
    CHECK_INT(edge_start(&good, &second, &error), -EBUSY);
    bad[0].name = "a/b";
    bad[1].domain = "";
    bad[2].reliability = 1;
    bad[3].capacity_bytes = 1000;
    bad[4].fogs.count = 0;
    bad[5].listen = *edge_address(first);
    for (size_t i = 0; i < COUNT_OF(bad); i++) {
        bad[i].data = "new";
        CHECK_INT(edge_start(&bad[i], &second, &error), i < 5 ? -EINVAL : -EADDRINUSE);
        CHECK(access("new", F_OK) < 0);
    }
    edge_stop(first);
}

SUITE(CASE(pieces_survive_any_cut_of_the_stream_and_a_restart), CASE(a_wrong_checksum_fails_only_its_piece),
      CASE(a_broken_request_leaves_nothing), CASE(storing_again_mends_a_copy_and_costs_no_room),
      CASE(it_keeps_within_capacity_and_gives_room_back), CASE(writers_do_not_disturb_each_other),
      CASE(bad_settings_touch_nothing))
