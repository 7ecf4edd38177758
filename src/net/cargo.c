#include "edgefs/net/cargo.h"

#include <errno.h>

#define TAG_MAX_BYTES (LABEL_MAX_BYTES + 128)

/* An edge's database and its disk both hand out room in pages. */
#define PAGE_BYTES (4 * KIB)

/* A row's id, checksum and sizes, and its entry in the index. */
#define ROW_OVERHEAD_BYTES 96

void cargo_put_head(struct buffer *out, struct id edge)
{
    uint8_t *head = buffer_extend(out, CARGO_HEAD_BYTES);

    head[0] = CARGO_VERSION;
    id_pack(edge, head + 1);
}

int cargo_get_head(struct reader *in, struct id *edge)
{
    if (reader_more(in) && in->rest.data[0] != CARGO_VERSION)
        return -EPROTO;
    struct bytes head = get_raw(in, CARGO_HEAD_BYTES);

    if (in->failed)
        return -EBADMSG;
    *edge = id_unpack(head.data + 1);
    return 0;
}

void tag_put(struct buffer *out, const struct tag *tag)
{
    size_t start = out->size;

    put_fixed32(out, 0);
    put_id(out, tag->id);
    put_checksum(out, tag->checksum);
    put_uint(out, tag->size);
    put_bytes(out, tag->label);
    store_fixed32(out->data + start, (uint32_t)(out->size - start - TAG_PREFIX_BYTES));
}

int tag_measure(struct bytes prefix, size_t *size)
{
    struct reader in = {prefix};
    uint32_t rest = get_fixed32(&in);

    if (rest == 0)
        return -EBADMSG;
    if (rest > TAG_MAX_BYTES)
        return -EMSGSIZE;
    *size = TAG_PREFIX_BYTES + (size_t)rest;
    return 0;
}

bool tag_get(struct reader *in, struct tag *tag)
{
    struct reader fields = {get_raw(in, get_fixed32(in))};

    tag->id = get_id(&fields);
    tag->checksum = get_checksum(&fields);
    tag->size = get_uint_upto(&fields, PIECE_MAX_BYTES);
    tag->label = get_bytes(&fields);
    if (reader_finish(&fields) < 0 || tag->label.size > LABEL_MAX_BYTES)
        *in = (struct reader){.failed = true};
    return !in->failed;
}

uint64_t tag_cost(const struct tag *tag)
{
    bool large = tag->size >= CARGO_LARGE_BYTES;
    uint64_t row = ROW_OVERHEAD_BYTES + tag->label.size + (large ? 0 : tag->size);

    /* A row can leave as much of a page empty as it fills. */
    return row + min_u64(row, PAGE_BYTES) + (large ? tag->size + PAGE_BYTES : 0);
}

void span_put(struct buffer *out, const struct span *span)
{
    put_id(out, span->id);
    put_uint(out, span->offset);
    put_uint(out, span->length);
}

bool span_next(struct reader *in, struct span *span)
{
    if (!reader_more(in))
        return false;
    span->id = get_id(in);
    span->offset = get_uint_upto(in, PIECE_MAX_BYTES);
    span->length = get_uint_upto(in, CARGO_GET_MAX_BYTES);
    return !in->failed;
}

void receipt_put(struct buffer *out, const struct receipt *receipt)
{
    put_uint(out, receipt->usage.capacity_bytes);
    put_uint(out, receipt->usage.used_bytes);
    put_uint(out, receipt->usage.free_bytes);
    put_bytes(out, receipt->why);
    put_bytes(out, receipt->errnos);
}

int receipt_get(struct bytes whole, struct receipt *receipt)
{
    struct reader in = {whole};

    receipt->usage.capacity_bytes = get_uint_upto(&in, USAGE_MAX_BYTES);
    receipt->usage.used_bytes = get_uint_upto(&in, USAGE_MAX_BYTES);
    receipt->usage.free_bytes = get_uint_upto(&in, USAGE_MAX_BYTES);
    receipt->why = get_bytes(&in);
    receipt->errnos = get_bytes(&in);
    return reader_finish(&in);
}
