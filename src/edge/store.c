/* Opening the store, and reading from it. The invariants are in store_parts.h. */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <string.h>

#include "edgefs/base/file.h"
#include "edgefs/base/log.h"
#include "edgefs/base/text.h"
#include "edgefs/edge/store_parts.h"

/*
 * A log that is written over in place syncs faster than one that grows. Its size counts against the capacity,
 * so a small store has a small one.
 */
#define LOG_MIN_BYTES (128 * KIB)
#define LOG_MAX_BYTES MIB
#define LOG_SHARE 128

/* With less than this free, SQLite may be unable even to open the database. */
#define OPEN_NEEDS_BYTES (128 * KIB)

bool store_find(struct db *db, struct id piece, struct entry *entry)
{
    DB_QUERY(rows, db, "SELECT checksum, size, shelf FROM pieces WHERE id = ?", piece);

    if (!db_next(&rows))
        return false;
    struct reader checksum = {db_take_bytes(&rows)};
    entry->checksum = get_checksum(&checksum);
    entry->size = db_take_uint(&rows);
    entry->shelf = db_take_uint(&rows);
    return true;
}

/* Invariant 2. The checksum tells a draft that was committed from half of a later one of the same piece. */
static int settle_draft(struct store *store, struct draft draft)
{
    struct entry entry;
    int home_fd = store->home->fd;
    bool has_row = store_find(store->writer, draft.piece, &entry) && entry.shelf != 0;
    int result = has_row ? draft_confirm(home_fd, draft, entry.checksum) : -EBADMSG;

    TRY(db_status(store->writer));
    if (result == -EBADMSG) {
        draft_remove(home_fd, draft);
        return 0;
    }
    return result < 0 ? result : shelf_add(home_fd, entry.shelf, draft);
}

static int settle_drafts(struct store *store, struct error *error)
{
    AUTO_FREE struct draft *drafts = NULL;
    size_t count = 0;
    int result = draft_list(store->home->fd, &drafts, &count);

    if (result < 0)
        return error_system(error, result, "cannot list the drafts in %s", store->home->path);
    for (size_t i = 0; i < count; i++) {
        store->drafts_made = max_u64(store->drafts_made, drafts[i].number);
        result = settle_draft(store, drafts[i]);
        db_rollback(store->writer);
        if (result < 0)
            log_error("cannot recover piece %s in %s: %s", ID_TEXT(drafts[i].piece), store->home->path,
                      error_words(result));
    }
    return 0;
}

static int open_writer(struct store *store, const char *path, struct error *error)
{
    AUTO_FREE char *settings = text_format("PRAGMA cache_size = -1024; PRAGMA wal_autocheckpoint = %" PRIu64
                                           "; PRAGMA journal_size_limit = %" PRIu64,
                                           store->log_bytes / STORE_PAGE_BYTES * 3 / 4, store->log_bytes);

    TRY(db_open(path, DB_FINE_WRITER, &store->writer, error));
    db_script(store->writer, settings);
    db_begin(store->writer);
    db_script(store->writer,
              "CREATE TABLE IF NOT EXISTS pieces (id BLOB NOT NULL UNIQUE, checksum BLOB NOT NULL,"
              " size INTEGER NOT NULL, shelf INTEGER NOT NULL, label BLOB NOT NULL, data BLOB NOT NULL);"
              "CREATE TABLE IF NOT EXISTS totals (file_bytes INTEGER NOT NULL, files_made INTEGER NOT NULL);"
              "INSERT INTO totals SELECT 0, 0 WHERE NOT EXISTS (SELECT 1 FROM totals)");
    TRY(store_save(store, error));

    /* A killed process may have left a commit that was never synced, and a repeated put would trust it. */
    store_empty_log(store);
    return 0;
}

static int open_parts(struct store *store, struct error *error)
{
    AUTO_FREE char *path = text_format("%s/" STORE_DATABASE, store->home->path);
    uint64_t total_bytes;
    uint64_t free_bytes;
    int result = file_disk_space(store->home->fd, &total_bytes, &free_bytes);

    if (result == 0 && free_bytes < OPEN_NEEDS_BYTES)
        store_drop_ballast(store);
    if (result == 0)
        result = shelf_prepare(store->home->fd);
    if (result < 0)
        return error_system(error, result, "cannot use %s", store->home->path);
    TRY(open_writer(store, path, error));
    TRY(settle_drafts(store, error));
    store_keep_ballast(store);
    TRY(db_open(path, DB_READER, &store->reader, error));
    db_script(store->reader, "PRAGMA cache_size = -512");
    result = db_status(store->reader);
    return result < 0 ? error_set(error, result, "cannot read %s: %s", path, db_message(store->reader)) : 0;
}

int store_open(const struct home *home, uint64_t capacity_bytes, struct store **opened, struct error *error)
{
    struct store *store = NEW(struct store);
    uint64_t log_bytes = capacity_bytes ? capacity_bytes / LOG_SHARE : LOG_MAX_BYTES;

    store->home = home;
    store->capacity_bytes = min_u64(capacity_bytes, USAGE_MAX_BYTES);
    store->log_bytes = min_u64(max_u64(log_bytes, LOG_MIN_BYTES), LOG_MAX_BYTES);
    mutex_init(&store->reading);
    mutex_init(&store->lock);
    condition_init(&store->turn_ended);
    int result = open_parts(store, error);
    if (result < 0) {
        store_close(store);
        return result;
    }
    *opened = store;
    return 0;
}

void store_close(struct store *store)
{
    if (!store)
        return;
    db_close(store->reader);
    db_close(store->writer);
    pthread_cond_destroy(&store->turn_ended);
    pthread_mutex_destroy(&store->lock);
    pthread_mutex_destroy(&store->reading);
    free(store);
}

uint64_t store_number_draft(struct store *store)
{
    WITH_LOCK(&store->lock);

    return ++store->drafts_made;
}

bool store_has(struct store *store, struct id piece)
{
    WITH_LOCK(&store->reading);
    struct entry entry;
    bool found = store_find(store->reader, piece, &entry);

    db_rollback(store->reader); /* a piece that cannot be looked up counts as new */
    return found;
}

/* Reads a small piece; of a large one it gives just the shelf. */
static int read_row(struct db *db, const struct span *span, uint8_t *data, uint64_t *shelf)
{
    DB_QUERY(rows, db, "SELECT shelf, data FROM pieces WHERE id = ?", span->id);

    if (!db_next(&rows))
        return db_status(db) < 0 ? db_status(db) : -ENOENT;
    *shelf = db_take_uint(&rows);
    struct bytes whole = db_take_bytes(&rows);
    if (*shelf == 0 && span->offset + span->length > whole.size)
        return -ENODATA;
    if (*shelf == 0 && span->length > 0)
        memcpy(data, whole.data + span->offset, (size_t)span->length);
    return 0;
}

int store_read(struct store *store, const struct span *span, uint8_t *data)
{
    uint64_t shelf = 0;

    mutex_lock(&store->reading);
    int result = read_row(store->reader, span, data, &shelf);
    db_rollback(store->reader);
    mutex_unlock(&store->reading);
    if (result < 0 || shelf == 0)
        return result;

    AUTO_CLOSE int fd = shelf_open(store->home->fd, shelf, span->id);
    TRY(fd);
    if (span->offset == 0) /* the rest will be asked for next; this is only a hint */
        (void)posix_fadvise(fd, 0, 0, POSIX_FADV_WILLNEED);
    return file_read_at(fd, data, (size_t)span->length, span->offset);
}
