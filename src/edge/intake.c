/* Takes a request's pieces off the wire in flat memory. The invariants are in store_parts.h. */
#include <errno.h>
#include <fcntl.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/file.h"
#include "edgefs/base/log.h"
#include "edgefs/edge/flusher.h"
#include "edgefs/edge/store_parts.h"

/* Rows past the first size move to the overflow file, if all requests together have brought the second. */
#define ROWS_MAX_BYTES (128 * KIB)
#define ALL_ROWS_MAX_BYTES (3 * MIB)

/* The disk starts on a draft while the rest is still arriving, so that the fsync finds little left to do. */
#define WRITEBACK_BYTES (1 * MIB)

/* If that much comes in less time than this, it may pile up in the disk's own cache. */
#define WRITEBACK_FAST_MS 25

/* Drafts are synced together, as the first sync does most of the work for the others. */
#define UNSYNCED_MAX_FILES 32

struct intake {
    struct store *store;
    struct batch batch;
    uint64_t room_bytes, reserved_bytes;
    uint64_t overflow_bytes;
    int failure; /* of a write that several pieces depend on, so that none can be stored */
    struct buffer errnos;

    int unsynced[UNSYNCED_MAX_FILES];
    size_t unsynced_count;
    bool has_drafts;
    struct flusher flusher;

    /* The piece that is arriving. */
    struct buffer encoded_tag;
    struct tag tag;
    bool in_data;
    uint64_t got_bytes, flushed_bytes, flushed_ms;
    size_t row_start;
    int fd;
    struct checksum_stream *checksum;
};

struct intake *intake_open(struct store *store)
{
    struct intake *intake = NEW(struct intake);
    struct usage usage = store_usage(store);

    intake->store = store;
    intake->room_bytes = usage.used_bytes + usage.free_bytes;
    intake->batch.overflow_fd = -1;
    intake->fd = -1;
    return intake;
}

static struct arrival *current(const struct intake *intake)
{
    return &intake->batch.arrivals[intake->batch.count - 1];
}

static void fail_on_disk(struct intake *intake, struct arrival *arrival, int status)
{
    struct error error;

    error_system(&error, status, "cannot write in %s", intake->store->home->path);
    batch_fail(&intake->batch, arrival, status == -EDQUOT ? -ENOSPC : status, error.text);
}

static void sync_drafts(struct intake *intake)
{
    for (size_t i = 0; i < intake->unsynced_count; i++) {
        if (intake->failure == 0)
            intake->failure = file_sync(intake->unsynced[i]);
        file_close_at(&intake->unsynced[i]);
    }
    intake->unsynced_count = 0;
    int flushed = flusher_finish(&intake->flusher);

    intake->failure = intake->failure ? intake->failure : flushed;
}

/* The file has no name and is never synced, so its pages seldom reach the disk. */
static int overflow(struct intake *intake)
{
    struct batch *batch = &intake->batch;
    int home_fd = intake->store->home->fd;

    if (batch->overflow_fd < 0) {
        struct draft draft = {NO_ID, store_number_draft(intake->store)};
        batch->overflow_fd = draft_create(home_fd, draft);
        TRY(batch->overflow_fd);
        draft_remove(home_fd, draft);
    }
    TRY(file_write_at(batch->overflow_fd, buffer_bytes(&batch->rows), intake->overflow_bytes));
    *PUSH(batch->overflow_sizes, batch->overflow_count) = batch->rows.size;
    intake->overflow_bytes += batch->rows.size;
    return 0;
}

static void begin_piece(struct intake *intake)
{
    struct store *store = intake->store;
    struct batch *batch = &intake->batch;
    struct arrival *arrival = PUSH(batch->arrivals, batch->count);
    uint64_t cost_bytes = tag_cost(&intake->tag);

    *arrival = (struct arrival){.draft.piece = intake->tag.id};
    intake->in_data = true;
    intake->got_bytes = intake->flushed_bytes = 0;
    intake->flushed_ms = clock_ms();
    intake->row_start = batch->rows.size;
    if (store_reserve(store, cost_bytes, intake->room_bytes)) {
        intake->reserved_bytes += cost_bytes;
    } else if (!store_has(store, intake->tag.id)) {
        batch_fail(batch, arrival, -ENOSPC, "it is full");
        return;
    }
    buffer_add(&batch->rows, buffer_bytes(&intake->encoded_tag));
    if (intake->tag.size < CARGO_LARGE_BYTES)
        return;
    arrival->draft.number = store_number_draft(store);
    intake->checksum = checksum_start();
    intake->fd = draft_create(store->home->fd, arrival->draft);
    if (intake->fd < 0)
        fail_on_disk(intake, arrival, intake->fd);
}

static void write_back(struct intake *intake, uint64_t end)
{
    uint64_t now_ms = clock_ms();

    /* Only a hint: the fsync reports what fails. */
    (void)sync_file_range(intake->fd, (off_t)intake->flushed_bytes, (off_t)(end - intake->flushed_bytes),
                          SYNC_FILE_RANGE_WRITE);
    if (end < intake->tag.size && now_ms < intake->flushed_ms + WRITEBACK_FAST_MS)
        flusher_start(&intake->flusher, intake->fd);
    intake->flushed_bytes = end;
    intake->flushed_ms = now_ms;
}

static void add_to_draft(struct intake *intake, struct bytes data)
{
    uint64_t end = intake->got_bytes + data.size;
    int result = file_write_at(intake->fd, data, intake->got_bytes);

    checksum_add(intake->checksum, data);
    if (result < 0) {
        fail_on_disk(intake, current(intake), result);
        return;
    }
    /* A page that is on its way to the disk would hold up the write that completes it. */
    uint64_t settled = end == intake->tag.size ? end : end - end % WRITEBACK_BYTES;
    if (settled > intake->flushed_bytes)
        write_back(intake, settled);
}

static void end_piece(struct intake *intake)
{
    struct batch *batch = &intake->batch;
    struct arrival *arrival = current(intake);
    size_t data_start = (size_t)min_u64(intake->row_start + intake->encoded_tag.size, batch->rows.size);
    struct checksum found = intake->checksum
                                ? checksum_finish(TAKE(intake->checksum))
                                : checksum_of(bytes_after(buffer_bytes(&batch->rows), data_start));

    intake->in_data = false;
    intake->encoded_tag.size = 0;
    if (arrival->status == 0 && !checksum_equal(found, intake->tag.checksum))
        batch_fail(batch, arrival, -EBADMSG, "a piece does not match its checksum");
    if (arrival->status < 0) {
        batch->rows.size = intake->row_start;
        file_close_at(&intake->fd);
        return;
    }
    if (intake->fd >= 0) {
        intake->unsynced[intake->unsynced_count++] = intake->fd;
        intake->fd = -1;
        intake->has_drafts = true;
    }
    if (intake->unsynced_count == UNSYNCED_MAX_FILES)
        sync_drafts(intake);
    if (batch->rows.size > ROWS_MAX_BYTES &&
        (batch->rows.size > ALL_ROWS_MAX_BYTES || store_reserved(intake->store) > ALL_ROWS_MAX_BYTES)) {
        intake->failure = intake->failure ? intake->failure : overflow(intake);
        batch->rows.size = 0;
    }
}

static struct bytes take_up_to(struct bytes *part, uint64_t size)
{
    struct bytes taken = bytes_slice(*part, 0, (size_t)min_u64(size, part->size));

    *part = bytes_after(*part, taken.size);
    return taken;
}

static void take_data(struct intake *intake, struct bytes *part)
{
    struct bytes data = take_up_to(part, intake->tag.size - intake->got_bytes);

    if (current(intake)->status == 0 && intake->fd >= 0)
        add_to_draft(intake, data);
    else if (current(intake)->status == 0)
        buffer_add(&intake->batch.rows, data);
    intake->got_bytes += data.size;
}

static int take_tag(struct intake *intake, struct bytes *part, struct error *error)
{
    struct buffer *encoded = &intake->encoded_tag;
    size_t size = TAG_PREFIX_BYTES;

    if (encoded->size >= TAG_PREFIX_BYTES && tag_measure(buffer_bytes(encoded), &size) < 0)
        return error_set(error, -EBADMSG, "the tag of piece %zu has an impossible size", intake->batch.count);
    buffer_add(encoded, take_up_to(part, size - encoded->size));
    if (encoded->size < size || size == TAG_PREFIX_BYTES)
        return 0;

    struct reader in = {buffer_bytes(encoded)};
    if (!tag_get(&in, &intake->tag))
        return error_set(error, -EBADMSG, "the tag of piece %zu is malformed", intake->batch.count);
    if (intake->batch.count == CARGO_MAX_PIECES)
        return error_set(error, -EMSGSIZE, "a request may hold at most %d pieces", CARGO_MAX_PIECES);
    begin_piece(intake);
    return 0;
}

int intake_take(struct intake *intake, struct bytes part, struct error *error)
{
    while (part.size > 0) {
        if (intake->in_data)
            take_data(intake, &part);
        else
            TRY(take_tag(intake, &part, error));
        if (intake->in_data && intake->got_bytes == intake->tag.size)
            end_piece(intake);
    }
    return 0;
}

static void let_go(struct intake *intake)
{
    for (size_t i = 0; i < intake->batch.count; i++) {
        struct draft *draft = &intake->batch.arrivals[i].draft;
        if (draft->number)
            draft_remove(intake->store->home->fd, *draft);
        draft->number = 0;
    }
    file_close_at(&intake->batch.overflow_fd);
    store_release(intake->store, intake->reserved_bytes);
    intake->reserved_bytes = 0;
}

int intake_finish(struct intake *intake, struct receipt *receipt, struct error *error)
{
    struct batch *batch = &intake->batch;
    bool worth_logging = false;

    if (intake->encoded_tag.size > 0)
        return error_set(error, -EBADMSG, "the request ends within a piece");
    sync_drafts(intake);
    if (intake->failure == 0 && intake->has_drafts)
        intake->failure = draft_sync_names(intake->store->home->fd);
    if (intake->failure == 0)
        store_commit(intake->store, batch);
    for (size_t i = 0; i < batch->count; i++) {
        struct arrival *arrival = &batch->arrivals[i];
        if (arrival->status == 0 && intake->failure < 0)
            fail_on_disk(intake, arrival, intake->failure);
        worth_logging |= arrival->status < 0 && arrival->status != -ENOSPC;
        *buffer_extend(&intake->errnos, 1) = (uint8_t)-arrival->status;
    }
    if (worth_logging)
        log_error("refused a piece: %s", batch->why.text);
    let_go(intake);
    *receipt = (struct receipt){store_usage(intake->store), bytes_of(batch->why.text),
                                buffer_bytes(&intake->errnos)};
    return 0;
}

void intake_close(struct intake *intake)
{
    if (!intake)
        return;
    if (intake->checksum)
        checksum_finish(intake->checksum);
    flusher_finish(&intake->flusher); /* what it is still syncing is not kept */
    file_close_at(&intake->fd);
    for (size_t i = 0; i < intake->unsynced_count; i++)
        file_close_at(&intake->unsynced[i]);
    let_go(intake);
    buffer_free(&intake->encoded_tag);
    buffer_free(&intake->errnos);
    buffer_free(&intake->batch.rows);
    free(intake->batch.overflow_sizes);
    free(intake->batch.arrivals);
    free(intake);
}
