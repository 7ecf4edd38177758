#include "edgefs/fs/spool.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>

#include "edgefs/base/file.h"
#include "edgefs/base/text.h"

#define SPOOL_FORMAT 1
#define OPEN_FILES_MAX 64
#define DISK_BLOCK_BYTES 4096

static struct short_text name_of(uint64_t number, bool is_log)
{
    struct short_text name;

    (void)snprintf(name.text, sizeof(name.text), "%s-%012" PRIu64, is_log ? "log" : "cache", number);
    return name;
}

static uint64_t *total_of(struct spool *spool, const struct segment *segment)
{
    return segment->is_log ? &spool->log_bytes : &spool->cache_bytes;
}

static void set_disk_bytes(struct spool *spool, struct segment *segment, uint64_t bytes)
{
    *total_of(spool, segment) += bytes - segment->disk_bytes;
    segment->disk_bytes = bytes;
}

static uint64_t disk_bytes_of(const struct stat *status)
{
    return min_u64((uint64_t)status->st_size, (uint64_t)status->st_blocks * 512);
}

static struct segment *add_segment(struct spool *spool, uint64_t number, bool is_log)
{
    struct segment *segment = NEW(struct segment);

    *segment = (struct segment){.number = number, .is_log = is_log, .fd = -1};
    HASH_ADD(hh, spool->segments, number, sizeof(number), segment);
    spool->next_number = max_u64(spool->next_number, number + 1);
    return segment;
}

static void close_segment(struct spool *spool, struct segment *segment)
{
    spool->open_files -= segment->fd >= 0;
    file_close_at(&segment->fd);
}

static void remove_segment(struct spool *spool, struct segment *segment)
{
    if (spool->cache_end == segment)
        spool->cache_end = NULL;
    close_segment(spool, segment);
    set_disk_bytes(spool, segment, 0);
    /* NOLINTNEXTLINE(clang-analyzer-core.NullDereference): a table that holds it is not empty */
    HASH_DEL(spool->segments, segment);
    free(segment);
}

static int adopt_file(struct spool *spool, const char *name)
{
    struct bytes digits = bytes_of(name);
    bool is_log = bytes_skip(&digits, "log-");
    uint64_t number;
    struct stat status;

    if ((!is_log && !bytes_skip(&digits, "cache-")) || text_to_uint(digits, &number) < 0 ||
        !bytes_are(bytes_of(name), name_of(number, is_log).text))
        return 0;
    if (fstatat(spool->home.fd, name, &status, 0) < 0)
        return -errno;
    if (spool_segment(spool, number)) {
        /* A rename that was cut short left both names. The log is what counts. */
        if (unlinkat(spool->home.fd, name_of(number, false).text, 0) < 0)
            return -errno;
        if (!is_log)
            return 0;
        remove_segment(spool, spool_segment(spool, number));
    }
    struct segment *segment = add_segment(spool, number, is_log);
    segment->size = (uint64_t)status.st_size;
    set_disk_bytes(spool, segment, disk_bytes_of(&status));
    return 0;
}

static int by_number(const struct segment *a, const struct segment *b)
{
    return (a->number > b->number) - (a->number < b->number);
}

int spool_open(struct spool *spool, const char *path, uint64_t segment_bytes, struct error *error)
{
    AUTO_FREE struct dirent **names = NULL;

    /* A killed process may have left its last segment's name unsynced. */
    *spool = (struct spool){.segment_bytes = segment_bytes, .next_number = 1, .names_made = 1};
    TRY(home_open(&spool->home, path, "spool", SPOOL_FORMAT, error));
    int count = scandirat(spool->home.fd, ".", &names, NULL, NULL);
    int result = count < 0 ? -errno : 0;

    for (int i = 0; i < count; i++) {
        if (result == 0)
            result = adopt_file(spool, names[i]->d_name);
        free(names[i]);
    }
    HASH_SORT(spool->segments, by_number);
    return result < 0 ? error_system(error, result, "cannot read the spool %s", path) : 0;
}

void spool_close(struct spool *spool)
{
    while (spool->segments)
        remove_segment(spool, spool->segments);
    home_close(&spool->home);
}

struct segment *spool_segment(const struct spool *spool, uint64_t number)
{
    struct segment *segment;

    HASH_FIND(hh, spool->segments, &number, sizeof(number), segment);
    return segment;
}

static int descriptor_of(struct spool *spool, struct segment *segment, int flags)
{
    if (!segment)
        return -ENOENT;
    if (segment->fd >= 0)
        return segment->fd;
    for (struct segment *old = spool->segments; old && spool->open_files >= OPEN_FILES_MAX;
         old = old->hh.next)
        if (old != spool->log_end && old != spool->cache_end)
            close_segment(spool, old);
    segment->fd = openat(spool->home.fd, name_of(segment->number, segment->is_log).text,
                         O_RDWR | O_CLOEXEC | flags, 0600);
    if (segment->fd < 0)
        return -errno;
    spool->open_files++;
    return segment->fd;
}

int spool_borrow(struct spool *spool, uint64_t number)
{
    int fd = descriptor_of(spool, spool_segment(spool, number), 0);

    if (fd < 0)
        return fd;
    fd = fcntl(fd, F_DUPFD_CLOEXEC, 0);
    return fd < 0 ? -errno : fd;
}

int spool_reserve(struct spool *spool, bool is_log, struct place *place)
{
    struct segment **end = is_log ? &spool->log_end : &spool->cache_end;

    if (!*end || (*end)->size >= spool->segment_bytes || (*end)->failure) {
        struct segment *made = add_segment(spool, spool->next_number, is_log);
        int fd = descriptor_of(spool, made, O_CREAT | O_EXCL);
        if (fd < 0) {
            remove_segment(spool, made);
            return fd;
        }
        spool->names_made += is_log;
        *end = made;
    }
    *place = (struct place){(*end)->number, (*end)->size};
    return 0;
}

void spool_claim(struct spool *spool, struct place place, size_t size)
{
    struct segment *segment = spool_segment(spool, place.segment);

    segment->size += size;
    set_disk_bytes(spool, segment, segment->disk_bytes + size);
}

int spool_append(struct spool *spool, struct place place, struct bytes first, struct bytes second)
{
    struct segment *segment = spool_segment(spool, place.segment);
    const struct iovec parts[] = {{(void *)first.data, first.size}, {(void *)second.data, second.size}};
    size_t size = first.size + second.size;

    /* One call nearly always does it all. When it does not, the slow way finishes or says why. */
    if (pwritev(segment->fd, parts, COUNT_OF(parts), (off_t)place.position) != (ssize_t)size) {
        TRY(file_write_at(segment->fd, first, place.position));
        TRY(file_write_at(segment->fd, second, place.position + first.size));
    }
    spool_claim(spool, place, size);
    return 0;
}

int spool_read(struct spool *spool, struct place place, void *data, size_t size)
{
    int fd = descriptor_of(spool, spool_segment(spool, place.segment), 0);

    return fd < 0 ? fd : file_read_at(fd, data, size, place.position);
}

struct place spool_log_end(const struct spool *spool)
{
    if (!spool->log_end)
        return (struct place){spool->next_number, 0};
    return (struct place){spool->log_end->number, spool->log_end->size};
}

/* The oldest segment above `after` that has unsent records which may not be durable. */
static struct segment *next_unsynced(const struct spool *spool, uint64_t after)
{
    for (struct segment *segment = spool->segments; segment; segment = segment->hh.next)
        if (segment->number > after && segment->unsent > 0 && segment->synced_size < segment->size)
            return segment;
    return NULL;
}

static int sync_file(int fd, pthread_mutex_t *lock)
{
    if (!lock)
        return file_sync(fd);
    WITHOUT_LOCK(lock);
    return file_sync(fd);
}

static int sync_segment(struct spool *spool, struct segment *segment, pthread_mutex_t *lock)
{
    uint64_t number = segment->number;
    uint64_t size = segment->size;

    TRY(segment->failure);
    AUTO_CLOSE int fd = spool_borrow(spool, number);
    TRY(fd);
    int result = sync_file(fd, lock);

    segment = spool_segment(spool, number);
    if (!segment)
        return 0;
    if (result < 0)
        segment->failure = result;
    TRY(segment->failure);
    segment->synced_size = max_u64(segment->synced_size, size);
    return 0;
}

int spool_sync(struct spool *spool, pthread_mutex_t *lock)
{
    uint64_t names = spool->names_made;
    uint64_t end = spool->next_number;
    uint64_t done = 0;
    int result = 0;

    /* The name first: once a segment counts as synced, nobody comes back for it. */
    if (spool->names_synced < names && next_unsynced(spool, 0)) {
        TRY(sync_file(spool->home.fd, lock));
        spool->names_synced = max_u64(spool->names_synced, names);
    }
    for (struct segment *segment; (segment = next_unsynced(spool, done)) && segment->number < end;) {
        done = segment->number;
        int synced = sync_segment(spool, segment, lock);
        result = result < 0 ? result : synced;
    }
    return result;
}

int spool_retire(struct spool *spool, struct segment *segment)
{
    uint64_t bytes = segment->disk_bytes;

    if (renameat(spool->home.fd, name_of(segment->number, true).text, spool->home.fd,
                 name_of(segment->number, false).text) < 0)
        return -errno;
    if (spool->log_end == segment)
        spool->log_end = NULL;
    set_disk_bytes(spool, segment, 0);
    segment->is_log = false;
    set_disk_bytes(spool, segment, bytes);
    return 0;
}

int spool_punch(struct spool *spool, struct segment *segment, uint64_t start, uint64_t end)
{
    struct stat status;

    start += -start % DISK_BLOCK_BYTES;
    end -= end % DISK_BLOCK_BYTES;
    if (start >= end)
        return 0;
    int fd = descriptor_of(spool, segment, 0);
    TRY(fd);
    if (fallocate(fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, (off_t)start, (off_t)(end - start)) < 0)
        return errno == EOPNOTSUPP ? 0 : -errno;
    if (fstat(fd, &status) < 0)
        return -errno;
    set_disk_bytes(spool, segment, disk_bytes_of(&status));
    return 0;
}

int spool_evict(struct spool *spool, uint64_t most_bytes)
{
    struct segment *segment;
    struct segment *next;

    HASH_ITER (hh, spool->segments, segment, next) {
        if (spool->cache_bytes <= most_bytes)
            break;
        if (segment->is_log)
            continue;
        if (unlinkat(spool->home.fd, name_of(segment->number, false).text, 0) < 0 && errno != ENOENT)
            return -errno;
        remove_segment(spool, segment);
    }
    return 0;
}
