/*
 * 1. A write is held back only until the next call on its file that is not a write which adjoins it.
 * 2. Nothing is held back once a commit's last frame is written. So other connections, which learn of frames
 *    only by commits, find them all, and a failure to write fails the commit.
 */
#include "edgefs/base/db_vfs.h"

#include <pthread.h>
#include <sqlite3.h>
#include <string.h>

#include "edgefs/base/bytes.h"

#define VFS_NAME "edgefs"

/* The layer below takes less than 128 KiB in a call, and a page has at most 64 KiB. */
#define HELD_ENOUGH_BYTES (60 * KIB)

/* A frame's header is written by itself. Its second word is 0 unless the frame ends a transaction. */
#define FRAME_HEADER_BYTES 24
#define COMMIT_MARK_AT 4

struct log_file {
    sqlite3_io_methods methods; /* first, as the file points here */
    const sqlite3_io_methods *below;
    struct buffer held;
    sqlite3_int64 held_at;
    bool in_last_frame;
};

static struct log_file *log_of(const sqlite3_file *file)
{
    return (struct log_file *)file->pMethods;
}

static int let_go(sqlite3_file *file)
{
    struct log_file *log = log_of(file);
    int size = (int)log->held.size;

    log->held.size = 0;
    return size ? log->below->xWrite(file, log->held.data, size, log->held_at) : SQLITE_OK;
}

static int log_write(sqlite3_file *file, const void *data, int size, sqlite3_int64 offset)
{
    struct log_file *log = log_of(file);
    bool is_due = log->in_last_frame;
    int result = offset == log->held_at + (sqlite3_int64)log->held.size ? SQLITE_OK : let_go(file);

    log->in_last_frame =
        size == FRAME_HEADER_BYTES && memcmp((const uint8_t *)data + COMMIT_MARK_AT, "\0\0\0\0", 4) != 0;
    if (result != SQLITE_OK)
        return result;
    if (log->held.size == 0)
        log->held_at = offset;
    buffer_add(&log->held, bytes_at(data, (size_t)size));
    /* No page follows a header whose checksum is only being written again. */
    return is_due || log->in_last_frame || log->held.size >= HELD_ENOUGH_BYTES ? let_go(file) : SQLITE_OK;
}

static int log_read(sqlite3_file *file, void *data, int size, sqlite3_int64 offset)
{
    int result = let_go(file);

    return result == SQLITE_OK ? log_of(file)->below->xRead(file, data, size, offset) : result;
}

static int log_truncate(sqlite3_file *file, sqlite3_int64 size)
{
    int result = let_go(file);

    return result == SQLITE_OK ? log_of(file)->below->xTruncate(file, size) : result;
}

static int log_sync(sqlite3_file *file, int flags)
{
    int result = let_go(file);

    return result == SQLITE_OK ? log_of(file)->below->xSync(file, flags) : result;
}

static int log_size(sqlite3_file *file, sqlite3_int64 *size)
{
    int result = let_go(file);

    return result == SQLITE_OK ? log_of(file)->below->xFileSize(file, size) : result;
}

/* By invariant 2, what is still held belongs to no commit. */
static int log_close(sqlite3_file *file)
{
    struct log_file *log = log_of(file);

    file->pMethods = log->below;
    buffer_free(&log->held);
    free(log);
    return file->pMethods->xClose(file);
}

static int open_file(sqlite3_vfs *vfs, const char *name, sqlite3_file *file, int flags, int *opened_as)
{
    sqlite3_vfs *below = sqlite3_vfs_find(NULL);
    int result = below->xOpen(below, name, file, flags, opened_as);

    (void)vfs;
    if (result != SQLITE_OK || !(flags & SQLITE_OPEN_WAL))
        return result;
    struct log_file *log = NEW(struct log_file);

    log->below = file->pMethods;
    log->methods = *file->pMethods;
    log->methods.xWrite = log_write;
    log->methods.xRead = log_read;
    log->methods.xTruncate = log_truncate;
    log->methods.xSync = log_sync;
    log->methods.xFileSize = log_size;
    log->methods.xClose = log_close;
    file->pMethods = &log->methods;
    return SQLITE_OK;
}

static void set_up(void)
{
    static sqlite3_vfs vfs; /* SQLite keeps it in its list */

    /*
     * Counting takes a lock for each allocation. If SQLite is in use already it refuses, and is only slower.
     */
    (void)sqlite3_config(SQLITE_CONFIG_MEMSTATUS, 0);
    const sqlite3_vfs *below = sqlite3_vfs_find(NULL);

    if (!below)
        abort();
    vfs = *below;
    vfs.zName = VFS_NAME;
    vfs.xOpen = open_file;
    if (sqlite3_vfs_register(&vfs, false) != SQLITE_OK)
        abort();
}

const char *db_vfs(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;

    pthread_once(&once, set_up);
    return VFS_NAME;
}
