/* How full the store is, and the room that it keeps for its own work. */
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "edgefs/base/file.h"
#include "edgefs/base/log.h"
#include "edgefs/edge/store_parts.h"

#define DISK_BLOCK_BYTES (4 * KIB)
#define BALLAST "ballast"

/* The log's index, the directories, and the files that name the edge. */
#define SMALL_FILES_BYTES (64 * KIB)

/* Left to other programs, and to SQLite's log while it is long: a twentieth of the disk, up to this. */
#define DISK_RESERVE_MAX_BYTES (256 * MIB)
#define DISK_RESERVE_SHARE 20

/* Enough to copy a full log into the database, and then to log a small delete. */
static uint64_t ballast_bytes(const struct store *store)
{
    return store->log_bytes + 64 * KIB;
}

static uint64_t less(uint64_t amount, uint64_t taken)
{
    return amount - min_u64(amount, taken);
}

/* A disk that cannot say how full it is takes nothing. */
static uint64_t disk_room(const struct store *store)
{
    uint64_t total_bytes;
    uint64_t free_bytes;

    if (file_disk_space(store->home->fd, &total_bytes, &free_bytes) < 0)
        return 0;
    return less(free_bytes, min_u64(total_bytes / DISK_RESERVE_SHARE, DISK_RESERVE_MAX_BYTES));
}

struct usage store_usage(struct store *store)
{
    uint64_t disk_bytes = less(disk_room(store), store->log_bytes);
    WITH_LOCK(&store->lock);
    uint64_t limit_bytes = store->capacity_bytes ? store->capacity_bytes : USAGE_MAX_BYTES;
    uint64_t taken_bytes = store->used_bytes + store->log_bytes + ballast_bytes(store) + SMALL_FILES_BYTES;
    uint64_t free_bytes = min_u64(disk_bytes, less(limit_bytes, taken_bytes));

    return (struct usage){
        .capacity_bytes = store->capacity_bytes ? store->capacity_bytes : store->used_bytes + free_bytes,
        .used_bytes = store->used_bytes,
        .free_bytes = free_bytes,
    };
}

bool store_reserve(struct store *store, uint64_t cost_bytes, uint64_t room_bytes)
{
    WITH_LOCK(&store->lock);

    if (store->used_bytes + store->reserved_bytes + cost_bytes > room_bytes)
        return false;
    store->reserved_bytes += cost_bytes;
    return true;
}

void store_release(struct store *store, uint64_t cost_bytes)
{
    WITH_LOCK(&store->lock);

    store->reserved_bytes -= cost_bytes;
}

uint64_t store_reserved(struct store *store)
{
    WITH_LOCK(&store->lock);

    return store->reserved_bytes;
}

uint64_t store_file_bytes(uint64_t size)
{
    return size < CARGO_LARGE_BYTES ? 0 : (size + DISK_BLOCK_BYTES - 1) / DISK_BLOCK_BYTES * DISK_BLOCK_BYTES;
}

/* SQLite counts its pages anyway, so small pieces need no total of their own, which would cost a page. */
int store_save(struct store *store, struct error *error)
{
    struct db *db = store->writer;
    int64_t pages = DB_INT(db, "PRAGMA page_count") - DB_INT(db, "PRAGMA freelist_count");
    int64_t file_bytes = DB_INT(db, "SELECT file_bytes FROM totals");
    int result = db_commit(db);

    if (result < 0)
        return error_set(error, result, "cannot write in %s: %s", store->home->path, db_message(db));
    WITH_LOCK(&store->lock);
    store->used_bytes = (uint64_t)pages * STORE_PAGE_BYTES + (uint64_t)file_bytes;
    return 0;
}

bool store_log_is_long(const struct store *store)
{
    struct stat log;

    return fstatat(store->home->fd, STORE_DATABASE "-wal", &log, 0) < 0 ||
           (uint64_t)log.st_size > store->log_bytes;
}

void store_empty_log(struct store *store)
{
    db_script(store->writer, "PRAGMA wal_checkpoint(TRUNCATE)");
    if (db_status(store->writer) < 0)
        log_warning("cannot empty the log in %s: %s", store->home->path, db_message(store->writer));
    db_rollback(store->writer);
}

void store_keep_ballast(struct store *store)
{
    if (store->has_ballast || disk_room(store) < ballast_bytes(store))
        return;
    AUTO_CLOSE int fd = openat(store->home->fd, BALLAST, O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
    int result = fd < 0 ? -errno : -posix_fallocate(fd, 0, (off_t)ballast_bytes(store));

    if (result < 0)
        log_warning("cannot make %s/" BALLAST ": %s", store->home->path, error_words(result));
    store->has_ballast = result == 0;
}

void store_drop_ballast(struct store *store)
{
    store->has_ballast = false;
    int result = unlinkat(store->home->fd, BALLAST, 0) < 0 ? -errno : 0;

    /* A journalling filesystem hands freed blocks out again only once it has committed. */
    if (result == 0)
        result = file_sync(store->home->fd);
    if (result < 0 && result != -ENOENT)
        log_warning("cannot remove %s/" BALLAST ": %s", store->home->path, error_words(result));
}
