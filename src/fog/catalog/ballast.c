#include "edgefs/fog/catalog/ballast.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>

#include "edgefs/base/file.h"
#include "edgefs/base/log.h"

/* Free pages are used again. They go back to the disk only if they are many, and a quarter of the file. */
#define VACUUM_MIN_PAGES 8192
#define VACUUM_SQL "PRAGMA incremental_vacuum(2048)"

/* With this many free pages, the catalog can take more though its disk is full. */
#define ROOMY_PAGES 512

static int allocate(const char *path)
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

void ballast_keep(struct ballast *ballast)
{
    int result = allocate(ballast->path);
    bool is_full = result == -ENOSPC || result == -EDQUOT;

    if (is_full && !ballast->disk_is_full)
        log_warning("the catalog's disk is full: new data is refused until there is room");
    else if (!is_full && ballast->disk_is_full)
        log_info("the catalog's disk has room again");
    if (result < 0 && !is_full)
        log_warning("cannot set room aside in %s: %s", ballast->path, error_words(result));
    ballast->disk_is_full = is_full;
}

void ballast_drop(struct ballast *ballast)
{
    AUTO_CLOSE int fd = open(ballast->path, O_WRONLY | O_TRUNC | O_CLOEXEC);

    /* A journalling filesystem hands freed blocks out again only once it has committed. */
    int result = fd < 0 ? -errno : file_sync(fd);

    if (result < 0 && result != -ENOENT)
        log_error("cannot give up the room in %s: %s", ballast->path, error_words(result));
}

bool ballast_make_room(struct ballast *ballast, struct db *db)
{
    if (ballast->disk_is_full)
        ballast_keep(ballast);
    if (!ballast->disk_is_full)
        return false;

    /* So that the log is written over from its start, and does not eat the room up. */
    db_script(db, "PRAGMA wal_checkpoint(PASSIVE)");
    db_rollback(db); /* if that failed, the commit finds out for itself whether it fits */
    return DB_INT(db, "PRAGMA freelist_count") < ROOMY_PAGES;
}

void ballast_shrink(const struct ballast *ballast, struct db *db)
{
    int64_t free_pages = ballast->disk_is_full ? 0 : DB_INT(db, "PRAGMA freelist_count");

    if (free_pages >= VACUUM_MIN_PAGES && free_pages >= DB_INT(db, "PRAGMA page_count") / 4)
        db_script(db, VACUUM_SQL);
}
