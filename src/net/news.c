#include "edgefs/net/news.h"

#include <errno.h>

#include "edgefs/net/ask.h"

#define ERRNO_MAX 4095

/* The fields of an item, in the order that they are encoded. */
enum field {
    FIELD_ID = 1 << 0,
    FIELD_OTHER = 1 << 1,
    FIELD_RUN = 1 << 2,
    FIELD_LANE = 1 << 3,
    FIELD_NUMBER = 1 << 4,
    FIELD_RANGE = 1 << 5,
    FIELD_STATUS = 1 << 6,
    FIELD_CHECKSUM = 1 << 7,
    FIELD_NAME = 1 << 8,
    FIELD_STATE = 1 << 9,
};

static const uint32_t fields_of[NEWS_KINDS] = {
    [NEWS_NODE] = FIELD_STATE,
    [NEWS_GONE] = FIELD_ID,
    [NEWS_ENTRY] = FIELD_ID | FIELD_NAME | FIELD_STATE,
    [NEWS_NO_ENTRY] = FIELD_ID | FIELD_NAME,
    [NEWS_BECAME] = FIELD_ID | FIELD_OTHER | FIELD_NUMBER,
    [NEWS_LANE] = FIELD_RUN | FIELD_LANE | FIELD_NUMBER,
    [NEWS_REFUSED] = FIELD_LANE | FIELD_STATUS | FIELD_NAME,
    [NEWS_PIECE] = FIELD_CHECKSUM | FIELD_NAME,
    [NEWS_EXTENT] = FIELD_NUMBER | FIELD_RANGE,
    [NEWS_MATCH] = FIELD_ID | FIELD_NAME,
};

void news_put_head(struct buffer *out, const struct news_head *head)
{
    put_uint(out, PROTOCOL_VERSION);
    put_uint(out, (uint64_t)-head->status);
    put_bytes(out, head->text);
    put_uint(out, head->flags);
    put_bytes(out, head->cursor);
    put_id(out, head->cluster);
    put_uint(out, head->home);
    put_uint(out, head->tick);
    put_uint(out, head->through);
    put_uint(out, head->total_bytes);
    put_uint(out, head->free_bytes);
    put_uint(out, head->min_replicas);
}

void news_put(struct buffer *out, const struct news_item *item)
{
    uint32_t fields = fields_of[item->kind];

    put_uint(out, item->kind);
    if (fields & FIELD_ID)
        put_id(out, item->id);
    if (fields & FIELD_OTHER)
        put_id(out, item->other);
    if (fields & FIELD_RUN)
        put_uint(out, item->run);
    if (fields & FIELD_LANE)
        put_uint(out, item->lane);
    if (fields & FIELD_NUMBER)
        put_uint(out, item->number);
    if (fields & FIELD_RANGE) {
        put_uint(out, item->piece);
        put_uint(out, item->offset);
        put_uint(out, item->length);
    }
    if (fields & FIELD_STATUS)
        put_uint(out, (uint64_t)-item->status);
    if (fields & FIELD_CHECKSUM)
        put_checksum(out, item->checksum);
    if (fields & FIELD_NAME)
        put_bytes(out, item->name);
    if (fields & FIELD_STATE)
        node_state_put(out, &item->state);
}

void news_begin_piece(struct buffer *out, struct checksum checksum, uint64_t size)
{
    put_uint(out, NEWS_PIECE);
    put_checksum(out, checksum);
    put_uint(out, size);
}

bool news_next(struct reader *in, struct news_item *item)
{
    if (!reader_more(in))
        return false;
    item->kind = (enum news_kind)get_uint_upto(in, NEWS_KINDS - 1);
    uint32_t fields = fields_of[item->kind];

    if (fields & FIELD_ID)
        item->id = get_id(in);
    if (fields & FIELD_OTHER)
        item->other = get_id(in);
    if (fields & FIELD_RUN)
        item->run = get_uint(in);
    if (fields & FIELD_LANE)
        item->lane = get_uint(in);
    if (fields & FIELD_NUMBER)
        item->number = get_uint_upto(in, INT64_MAX);
    if (fields & FIELD_RANGE) {
        item->piece = get_uint(in);
        item->offset = get_uint_upto(in, INT64_MAX);
        item->length = get_uint_upto(in, PIECE_MAX_BYTES);
    }
    if (fields & FIELD_STATUS)
        item->status = -(int32_t)get_uint_upto(in, ERRNO_MAX);
    if (fields & FIELD_CHECKSUM)
        item->checksum = get_checksum(in);
    if (fields & FIELD_NAME)
        item->name = get_bytes(in);
    if (fields & FIELD_STATE)
        node_state_get(in, &item->state);
    if (fields == 0 ||
        ((item->kind == NEWS_ENTRY || item->kind == NEWS_NO_ENTRY) && !name_is_valid(item->name)))
        in->failed = true;
    return !in->failed;
}

int news_open(struct reader *in, struct news_head *head)
{
    AUTO_ITEM item = {0};

    if (get_uint(in) != PROTOCOL_VERSION)
        return -EPROTO;
    head->status = -(int32_t)get_uint_upto(in, ERRNO_MAX);
    head->text = get_bytes(in);
    head->flags = get_uint32(in);
    head->cursor = get_bytes(in);
    head->cluster = get_id(in);
    head->home = get_uint(in);
    head->tick = get_uint(in);
    head->through = get_uint(in);
    head->total_bytes = get_uint(in);
    head->free_bytes = get_uint(in);
    head->min_replicas = get_uint32(in);

    /* Checked whole, so that nobody acts on the first half of a bad answer. */
    struct reader ahead = *in;
    while (news_next(&ahead, &item))
        continue;
    return reader_finish(&ahead);
}

void news_item_free(struct news_item *item)
{
    node_state_free(&item->state);
}
