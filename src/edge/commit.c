/* Group commit: whoever gets the turn commits every batch that is waiting, with one fsync. */
#include <errno.h>

#include "edgefs/base/file.h"
#include "edgefs/edge/store_parts.h"

#define COMMIT_OVERHEAD_BYTES (4 * STORE_PAGE_BYTES)
#define UNMEASURED_SHARE 8

void batch_fail(struct batch *batch, struct arrival *arrival, int status, const char *why)
{
    arrival->status = status;
    if (!batch->why.text[0])
        error_set(&batch->why, status, "%s", why);
}

static uint64_t take_shelf(struct db *db, uint64_t size)
{
    uint64_t files_made = (uint64_t)DB_INT(db, "SELECT files_made FROM totals");

    DB_RUN(db, "UPDATE totals SET files_made = files_made + 1, file_bytes = file_bytes + ?",
           store_file_bytes(size));
    return 1 + files_made / SHELF_MAX_FILES;
}

/* A piece that is stored again takes the place of the old copy, which may have rotted. */
static void add_row(struct db *db, struct batch *batch, struct arrival *arrival, const struct tag *tag,
                    struct bytes data)
{
    struct entry entry;

    arrival->replaces = store_find(db, tag->id, &entry);
    if (!arrival->replaces) {
        arrival->shelf = tag->size < CARGO_LARGE_BYTES ? 0 : take_shelf(db, tag->size);
        DB_RUN(db, "INSERT INTO pieces VALUES (?, ?, ?, ?, ?, ?)", tag->id,
               bytes_at(tag->checksum.bytes, CHECKSUM_BYTES), tag->size, arrival->shelf, tag->label, data);
    } else if (entry.size != tag->size || !checksum_equal(entry.checksum, tag->checksum)) {
        batch_fail(batch, arrival, -EEXIST, "it holds another piece with the same id");
    } else {
        arrival->shelf = entry.shelf;
        DB_RUN(db, "UPDATE pieces SET data = ? WHERE id = ?", data, tag->id);
    }
}

/* `next` is the first arrival that the rows can belong to. */
static int add_rows(struct db *db, struct batch *batch, struct bytes rows, size_t *next)
{
    struct reader in = {rows};
    struct tag tag;

    while (reader_more(&in) && tag_get(&in, &tag)) {
        struct bytes data = get_raw(&in, tag.size < CARGO_LARGE_BYTES ? (size_t)tag.size : 0);
        while (*next < batch->count && batch->arrivals[*next].status < 0)
            ++*next;
        if (*next == batch->count || in.failed)
            return -EIO;
        add_row(db, batch, &batch->arrivals[(*next)++], &tag, data);
    }
    return in.failed ? -EIO : 0;
}

static int add_batch(struct db *db, struct batch *batch)
{
    AUTO_BUFFER run = {0};
    uint64_t offset = 0;
    size_t next = 0;

    for (size_t i = 0; i < batch->overflow_count; i++) {
        size_t size = batch->overflow_sizes[i];
        run.size = 0;
        TRY(file_read_at(batch->overflow_fd, buffer_extend(&run, size), size, offset));
        TRY(add_rows(db, batch, buffer_bytes(&run), &next));
        offset += size;
    }
    return add_rows(db, batch, buffer_bytes(&batch->rows), &next);
}

/* A first copy needs no sync here, by invariant 2. */
static void shelve(const struct store *store, struct batch *batch, struct arrival *arrival)
{
    struct error error;
    int result = shelf_add(store->home->fd, arrival->shelf, arrival->draft);

    if (result == 0 && arrival->replaces)
        result = shelf_sync(store->home->fd, arrival->shelf);
    if (result == 0) {
        arrival->draft.number = 0;
    } else {
        error_system(&error, result, "cannot shelve a piece in %s", store->home->path);
        batch_fail(batch, arrival, -EIO, error.text); /* never ENOSPC, which would say that it has no row */
    }
}

static int add_group(struct store *store, struct batch *group, struct error *error)
{
    db_begin(store->writer);
    for (struct batch *batch = group; batch; batch = batch->next) {
        int result = add_batch(store->writer, batch);
        if (result < 0) {
            db_rollback(store->writer);
            return error_system(error, result, "cannot read back a draft in %s", store->home->path);
        }
    }
    return store_save(store, error);
}

/* A file whose times were asked for gets new ones at its next write, which the fsync then has to save. */
static bool may_have_stretched_log(struct store *store, const struct batch *group)
{
    for (const struct batch *batch = group; batch; batch = batch->next)
        store->unmeasured_bytes +=
            batch->overflow_count ? store->log_bytes : batch->rows.size + COMMIT_OVERHEAD_BYTES;
    if (store->unmeasured_bytes < store->log_bytes / UNMEASURED_SHARE)
        return false;
    store->unmeasured_bytes = 0;
    return true;
}

static void commit_group(struct store *store, struct batch *group)
{
    struct error error;
    int result = add_group(store, group, &error);

    for (struct batch *batch = group; batch; batch = batch->next) {
        for (size_t i = 0; i < batch->count; i++) {
            struct arrival *arrival = &batch->arrivals[i];
            if (arrival->status == 0 && result < 0)
                batch_fail(batch, arrival, result, error.text);
            else if (arrival->status == 0 && arrival->draft.number)
                shelve(store, batch, arrival);
            if (arrival->status == 0)
                store_mark(store, arrival->draft.piece, false);
        }
    }
    if (result < 0 || (may_have_stretched_log(store, group) && store_log_is_long(store)))
        store_empty_log(store);
    if (result == 0)
        store_keep_ballast(store);
}

/* With the lock held, and the turn just taken. */
static void commit_waiting(struct store *store)
{
    struct batch *group = store->waiting;

    store->waiting = NULL;
    if (group) {
        WITHOUT_LOCK(&store->lock);
        commit_group(store, group);
    }
    for (; group; group = group->next)
        group->done = true;
    condition_wake(&store->turn_ended);
}

void store_commit(struct store *store, struct batch *batch)
{
    WITH_LOCK(&store->lock);

    batch->next = store->waiting;
    store->waiting = batch;
    while (store->turn_taken && !batch->done)
        condition_wait(&store->turn_ended, &store->lock, NO_DEADLINE);
    if (batch->done)
        return;
    store->turn_taken = true;
    commit_waiting(store);
    store->turn_taken = false;
}

void store_take_turn(struct store *store)
{
    WITH_LOCK(&store->lock);

    while (store->turn_taken)
        condition_wait(&store->turn_ended, &store->lock, NO_DEADLINE);
    store->turn_taken = true;
    commit_waiting(store);
}

void store_end_turn(struct store *store)
{
    WITH_LOCK(&store->lock);

    store->turn_taken = false;
    condition_wake(&store->turn_ended);
}
