/* Deletes, in steps that are short enough to let writes in between, and that shrink to fit a full disk. */
#include <errno.h>

#include "edgefs/base/text.h"
#include "edgefs/edge/store_parts.h"

/* Removing a file can take milliseconds. */
#define STEP_MAX_FILES 64

/* Fewer free pages than this wait for new pieces: to give them back, others would have to be moved. */
#define VACUUM_LOG_SHARE 4

struct deletion {
    struct store *store;
    const struct id *pieces;
    size_t count;  /* that are left */
    size_t stride; /* the most pieces or pages in one step */
    bool done;
};

/* Rows go in the open transaction, and so after the files: invariant 3. Gives how many pieces it got to. */
static int remove_pieces(const struct deletion *deletion, size_t *handled)
{
    struct db *db = deletion->store->writer;
    int home_fd = deletion->store->home->fd;
    uint64_t shelves[STEP_MAX_FILES];
    size_t file_count = 0;
    size_t most = (size_t)min_u64(deletion->count, deletion->stride);

    for (*handled = 0; *handled < most && file_count < STEP_MAX_FILES; ++*handled) {
        struct id piece = deletion->pieces[*handled];
        struct entry entry;
        if (!store_find(db, piece, &entry))
            continue;
        if (entry.shelf) {
            TRY(shelf_remove(home_fd, entry.shelf, piece));
            shelves[file_count++] = entry.shelf;
            DB_RUN(db, "UPDATE totals SET file_bytes = file_bytes - ?", store_file_bytes(entry.size));
        }
        DB_RUN(db, "DELETE FROM pieces WHERE id = ?", piece);
        store_mark(deletion->store, piece, false);
    }
    for (size_t i = 0; i < file_count; i++)
        if (i == 0 || shelves[i] != shelves[i - 1])
            TRY(shelf_sync(home_fd, shelves[i]));
    return 0;
}

static int delete_step(struct deletion *deletion, struct error *error)
{
    struct store *store = deletion->store;
    size_t handled;

    db_begin(store->writer);
    int result = remove_pieces(deletion, &handled);
    if (result < 0) {
        db_rollback(store->writer);
        return error_system(error, result, "cannot remove a piece from %s", store->home->path);
    }
    TRY(store_save(store, error));
    deletion->pieces += handled;
    deletion->count -= handled;
    return 0;
}

static int vacuum_step(struct deletion *deletion, struct error *error)
{
    struct store *store = deletion->store;
    AUTO_FREE char *vacuum = text_format("PRAGMA incremental_vacuum(%zu)", deletion->stride);

    db_begin(store->writer);
    uint64_t free_pages = (uint64_t)DB_INT(store->writer, "PRAGMA freelist_count");
    bool worthwhile = free_pages * STORE_PAGE_BYTES >= store->log_bytes / VACUUM_LOG_SHARE;

    if (worthwhile)
        db_script(store->writer, vacuum);
    TRY(store_save(store, error));
    deletion->done = !worthwhile || free_pages <= deletion->stride;
    if (worthwhile || store_log_is_long(store))
        store_empty_log(store); /* only this makes the file shorter */
    return 0;
}

static int step(struct deletion *deletion, struct error *error)
{
    struct store *store = deletion->store;
    int result = deletion->count ? delete_step(deletion, error) : vacuum_step(deletion, error);

    if (result == -ENOSPC && deletion->stride > 1) {
        store_drop_ballast(store);
        store_empty_log(store);
        deletion->stride /= 2;
        return 0;
    }
    if (deletion->done)
        store_keep_ballast(store);
    return result;
}

int store_delete(struct store *store, const struct id *pieces, size_t count, struct error *error)
{
    struct deletion deletion = {store, pieces, count, .stride = CARGO_MAX_PIECES};
    int result = 0;

    while (result == 0 && !deletion.done) {
        store_take_turn(store);
        result = step(&deletion, error);
        store_end_turn(store);
    }
    return result;
}
