/* What the store holds, and whether that is sound. None of it writes to the disk. */
#include <errno.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/edge/store_parts.h"

#define VERIFY_STEP_BYTES (128 * KIB)

/* A check answers with what it has by then, so that a slow disk is not taken for a dead edge. */
#define CHECK_ENOUGH_MS 1000

/* Needs the lock. Gives `damaged_count` if it is not there. */
static size_t find_damaged(const struct store *store, struct id piece)
{
    size_t at = 0;

    while (at < store->damaged_count && !id_equal(store->damaged[at], piece))
        at++;
    return at;
}

static bool is_damaged(struct store *store, struct id piece)
{
    WITH_LOCK(&store->lock);

    return find_damaged(store, piece) < store->damaged_count;
}

void store_mark(struct store *store, struct id piece, bool damaged)
{
    WITH_LOCK(&store->lock);
    size_t at = find_damaged(store, piece);

    if (!damaged && at < store->damaged_count)
        store->damaged[at] = store->damaged[--store->damaged_count];
    else if (damaged && at == store->damaged_count)
        store->damaged[at < STORE_DAMAGED_MAX ? store->damaged_count++ : id_draw() % at] = piece;
}

static void take_tag(struct db_rows *row, struct tag *tag)
{
    tag->id = db_take_id(row);
    tag->checksum = get_checksum(&(struct reader){db_take_bytes(row)});
    tag->size = min_u64(db_take_uint(row), PIECE_MAX_BYTES);
    tag->label = db_take_bytes(row);
}

static int end_read(struct store *store, struct error *error)
{
    int result = db_status(store->reader);

    if (result < 0)
        error_set(error, result, "cannot read in %s: %s", store->home->path, db_message(store->reader));
    db_rollback(store->reader);
    return result;
}

int store_list(struct store *store, struct id *cursor, struct bytes prefix, uint32_t flags,
               struct buffer *out, struct error *error)
{
    WITH_LOCK(&store->reading);
    struct listing listing;
    size_t count = 0;

    DB_EACH (rows, store->reader, "SELECT id, checksum, size, label FROM pieces WHERE id > ? ORDER BY id",
             *cursor) {
        take_tag(&rows, &listing.tag);
        struct bytes label = listing.tag.label;

        *cursor = listing.tag.id;
        listing.status = is_damaged(store, listing.tag.id) ? -EBADMSG : 0;
        listing.tag.label = flags & LISTING_LABELS ? label : NO_BYTES;
        if (label.size >= prefix.size && bytes_equal(bytes_slice(label, 0, prefix.size), prefix))
            listing_put(out, &listing);
        if (++count == CARGO_MAX_PIECES || out->size > LISTINGS_ENOUGH_BYTES)
            break;
    }
    if (count < CARGO_MAX_PIECES && out->size <= LISTINGS_ENOUGH_BYTES)
        *cursor = NO_ID;
    return end_read(store, error);
}

struct id store_draw_piece(struct store *store)
{
    WITH_LOCK(&store->reading);
    struct id piece = NO_ID;

    DB_EACH (row, store->reader,
             "SELECT id FROM pieces WHERE rowid > ? % (SELECT max(rowid) FROM pieces) ORDER BY rowid LIMIT 1",
             id_draw())
        piece = db_take_id(&row);
    db_rollback(store->reader);
    return piece;
}

/* The listing borrows its label from `label`. */
static int look_up(struct store *store, struct listing *listing, struct buffer *label, struct error *error)
{
    WITH_LOCK(&store->reading);

    listing->status = -ENOENT;
    DB_EACH (row, store->reader, "SELECT id, checksum, size, label FROM pieces WHERE id = ?",
             listing->tag.id) {
        take_tag(&row, &listing->tag);
        buffer_set(label, listing->tag.label);
        listing->tag.label = buffer_bytes(label);
        listing->status = is_damaged(store, listing->tag.id) ? -EBADMSG : 0;
    }
    return end_read(store, error);
}

static int read_and_compare(struct store *store, const struct tag *tag)
{
    AUTO_FREE uint8_t *data = memory_resize(NULL, (size_t)min_u64(tag->size, VERIFY_STEP_BYTES) + 1);
    struct checksum_stream *stream = checksum_start();
    int result = 0;

    for (struct span span = {tag->id}; result == 0 && span.offset < tag->size; span.offset += span.length) {
        span.length = min_u64(tag->size - span.offset, VERIFY_STEP_BYTES);
        result = store_read(store, &span, data);
        checksum_add(stream, bytes_at(data, result == 0 ? (size_t)span.length : 0));
    }
    bool matches = checksum_equal(checksum_finish(stream), tag->checksum);

    return result == 0 && !matches ? -EBADMSG : result;
}

int store_verify(struct store *store, const struct tag *tag)
{
    int result = read_and_compare(store, tag);

    if (result < 0) { /* it may have been on its way to its shelf, or off it */
        store_take_turn(store);
        result = read_and_compare(store, tag);
        bool deleted = result == -ENOENT && !store_has(store, tag->id);

        store_end_turn(store);
        if (deleted)
            return -ENOENT;
    }
    if (result < 0 && !is_damaged(store, tag->id))
        log_error("piece %s is damaged: %s", ID_TEXT(tag->id),
                  result == -EBADMSG ? "its bytes are wrong" : error_words(result));
    store_mark(store, tag->id, result < 0);
    return result < 0 ? -EBADMSG : 0;
}

int store_check(struct store *store, const struct id *pieces, size_t count, uint32_t flags,
                struct buffer *out, struct error *error)
{
    uint64_t deadline_ms = clock_ms() + CHECK_ENOUGH_MS;
    AUTO_BUFFER label = {0};

    for (size_t i = 0; i < count; i++) {
        struct listing listing = {.tag.id = pieces[i]};

        TRY(look_up(store, &listing, &label, error));
        if (flags & LISTING_VERIFY && listing.status != -ENOENT)
            listing.status = store_verify(store, &listing.tag);
        if (!(flags & LISTING_LABELS))
            listing.tag.label = NO_BYTES;
        listing_put(out, &listing);
        if (out->size > LISTINGS_ENOUGH_BYTES || clock_ms() > deadline_ms)
            break;
    }
    return 0;
}
