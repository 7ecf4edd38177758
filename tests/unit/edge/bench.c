#include "bench.h"

#include <dirent.h>
#include <errno.h>
#include <sys/stat.h>

#include "edgefs/base/text.h"

void bench_open(struct bench *bench, uint64_t capacity_bytes)
{
    struct error error;

    CHECK_INT(home_open(&bench->home, "e", "edge", STORE_FORMAT, &error), 0);
    CHECK_INT(store_open(&bench->home, capacity_bytes, &bench->store, &error), 0);
}

void bench_close(struct bench *bench)
{
    store_close(bench->store);
    home_close(&bench->home);
}

struct id bench_id(uint64_t number)
{
    return (struct id){1, number};
}

void bench_add_data(struct buffer *out, uint64_t number, size_t size)
{
    uint8_t *data = buffer_extend(out, size);

    for (size_t i = 0; i < size; i++)
        data[i] = (uint8_t)(number + i + i / 251);
}

void bench_add_piece(struct buffer *stream, uint64_t number, size_t size)
{
    AUTO_BUFFER data = {0};

    bench_add_data(&data, number, size);
    tag_put(stream,
            &(struct tag){bench_id(number), checksum_of(buffer_bytes(&data)), size, bytes_of("label")});
    buffer_add(stream, buffer_bytes(&data));
}

int bench_put(struct bench *bench, uint64_t first, size_t count, size_t size)
{
    struct intake *intake = intake_open(bench->store);
    AUTO_BUFFER stream = {0};
    struct receipt receipt;
    struct error error;
    int stored = 0;

    for (size_t i = 0; i < count; i++)
        bench_add_piece(&stream, first + i, size);
    int result = intake_take(intake, buffer_bytes(&stream), &error);
    if (result == 0)
        result = intake_finish(intake, &receipt, &error);
    if (result == 0) {
        for (size_t i = 0; i < receipt.errnos.size; i++)
            stored += receipt.errnos.data[i] == 0;
        result = stored ? stored : -receipt.errnos.data[0];
    }
    intake_close(intake);
    return result;
}

int bench_delete(struct bench *bench, uint64_t first, size_t count)
{
    AUTO_FREE struct id *pieces = memory_zeroed(count, sizeof(*pieces));
    struct error error;

    for (size_t i = 0; i < count; i++)
        pieces[i] = bench_id(first + i);
    return store_delete(bench->store, pieces, count, &error);
}

int bench_read(struct bench *bench, uint64_t number, size_t size)
{
    AUTO_BUFFER wanted = {0};
    AUTO_BUFFER got = {0};

    bench_add_data(&wanted, number, size);
    TRY(store_read(bench->store, &(struct span){bench_id(number), 0, size}, buffer_extend(&got, size)));
    return bytes_equal(buffer_bytes(&got), buffer_bytes(&wanted)) ? 0 : -EBADMSG;
}

/* Not with fts, which finds ext4's directories empty when a 32-bit program runs under qemu-user. */
static uint64_t walk(const char *root, size_t *file_count)
{
    AUTO_FREE char **waiting = NULL;
    size_t waiting_count = 0;
    uint64_t bytes = 0;

    *PUSH(waiting, waiting_count) = text_copy(root);
    while (waiting_count) {
        AUTO_FREE char *path = waiting[--waiting_count];
        DIR *folder = opendir(path);
        struct stat status;

        if (folder) {
            for (const struct dirent *entry = readdir(folder); entry; entry = readdir(folder))
                if (entry->d_name[0] != '.')
                    *PUSH(waiting, waiting_count) = text_format("%s/%s", path, entry->d_name);
            closedir(folder);
        } else if (lstat(path, &status) == 0) {
            bytes += (uint64_t)status.st_blocks * 512;
            ++*file_count;
        }
    }
    return bytes;
}

uint64_t bench_disk_bytes(const char *path)
{
    size_t count = 0;

    return walk(path, &count);
}

size_t bench_file_count(const char *path)
{
    size_t count = 0;

    walk(path, &count);
    return count;
}
