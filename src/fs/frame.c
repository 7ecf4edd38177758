#include "edgefs/fs/frame.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "edgefs/base/log.h"

/* A frame is the magic, a check, the sizes of the record and of its data, the record, and the data. */
#define MAGIC "\xed\x6e\xf5\x01"
#define MAGIC_BYTES 4
#define CHECKED_FROM 12
#define HEADER_BYTES 20

/* Covers the sizes and the record, which has the data's checksum, and ties them to the place (S2). */
static uint64_t check_of(const struct spool *spool, struct place place, struct bytes head)
{
    uint8_t salt[24];

    store_fixed64(salt, spool->home.id.run);
    store_fixed64(salt + 8, place.segment);
    store_fixed64(salt + 16, place.position);
    return checksum_short(bytes_at(salt, sizeof(salt))) ^ checksum_short(bytes_after(head, CHECKED_FROM));
}

int frame_write(struct spool *spool, const struct record *record, struct bytes data, struct frame *frame)
{
    AUTO_BUFFER head = {0};

    memcpy(buffer_extend(&head, HEADER_BYTES), MAGIC, MAGIC_BYTES);
    record_put(&head, record);
    if (!record_get(&(struct reader){bytes_after(buffer_bytes(&head), HEADER_BYTES)}, &(struct record){0}))
        return -EINVAL;
    TRY(spool_reserve(spool, true, &frame->place));
    store_fixed32(head.data + CHECKED_FROM, (uint32_t)(head.size - HEADER_BYTES));
    store_fixed32(head.data + CHECKED_FROM + 4, (uint32_t)data.size);
    store_fixed64(head.data + MAGIC_BYTES, check_of(spool, frame->place, buffer_bytes(&head)));
    frame->size = (uint32_t)(head.size + data.size);
    frame->data_size = (uint32_t)data.size;
    return spool_append(spool, frame->place, buffer_bytes(&head), data);
}

/* Decodes the frame at frame->place, which `stored` starts with, as far as its data. */
static bool decode(const struct spool *spool, struct bytes stored, struct frame *frame, struct record *record)
{
    struct reader in = {stored};
    bool has_magic = bytes_are(get_raw(&in, MAGIC_BYTES), MAGIC);
    uint64_t check = get_fixed64(&in);
    uint32_t record_size = get_fixed32(&in);
    uint32_t data_size = get_fixed32(&in);
    struct reader body = {get_raw(&in, record_size)};

    if (in.failed || !has_magic ||
        check != check_of(spool, frame->place, bytes_slice(stored, 0, HEADER_BYTES + (size_t)record_size)))
        return false;
    frame->size = HEADER_BYTES + record_size + data_size;
    frame->data_size = data_size;
    return record_get(&body, record) && reader_finish(&body) == 0 &&
           data_size == (record_has_data(record) ? record->length : 0);
}

int frame_read(struct spool *spool, const struct frame *frame, struct buffer *storage, struct record *record)
{
    struct frame found = *frame;
    size_t size = frame->size - frame->data_size;

    storage->size = 0;
    int result = spool_read(spool, frame->place, buffer_extend(storage, size), size);
    if (result == -ENODATA || result == -ENOENT)
        return -EBADMSG;
    TRY(result);
    return decode(spool, buffer_bytes(storage), &found, record) ? 0 : -EBADMSG;
}

struct place frame_data_place(const struct frame *frame)
{
    return (struct place){frame->place.segment, frame->place.position + frame->size - frame->data_size};
}

static bool is_whole(struct bytes stored, const struct frame *frame, const struct record *record)
{
    if (frame->size > stored.size)
        return false;
    struct bytes data = bytes_slice(stored, frame->size - frame->data_size, frame->data_size);

    return data.size == 0 || checksum_equal(checksum_of(data), record->checksum);
}

static int scan_segment(struct spool *spool, struct place from, size_t size, frame_visitor *visit,
                        void *context)
{
    AUTO_BUFFER content = {0};
    uint64_t passed_over = 0;

    TRY(spool_read(spool, from, buffer_extend(&content, size), size));
    for (size_t at = 0; at < size;) {
        struct bytes rest = bytes_after(buffer_bytes(&content), at);
        struct frame frame = {.place = {from.segment, from.position + at}};
        struct record record;

        if (decode(spool, rest, &frame, &record) && is_whole(rest, &frame, &record)) {
            visit(context, &record, &frame);
            at += frame.size;
            continue;
        }
        const uint8_t *next = memmem(rest.data + 1, rest.size - 1, MAGIC, MAGIC_BYTES);
        size_t skipped = next ? (size_t)(next - rest.data) : rest.size;
        passed_over += skipped;
        at += skipped;
    }
    if (passed_over)
        log_warning("spool segment %" PRIu64 " has %" PRIu64
                    " bytes that are no whole record, as a power cut "
                    "leaves them; going on with the rest",
                    from.segment, passed_over);
    return 0;
}

int frame_scan(struct spool *spool, struct place from, frame_visitor *visit, void *context)
{
    for (const struct segment *segment = spool->segments; segment; segment = segment->hh.next) {
        struct place start = {segment->number, segment->number == from.segment ? from.position : 0};

        if (segment->is_log && segment->number >= from.segment && start.position < segment->size)
            TRY(scan_segment(spool, start, (size_t)(segment->size - start.position), visit, context));
    }
    return 0;
}
