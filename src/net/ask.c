#include "edgefs/net/ask.h"

#include <errno.h>

void ask_put(struct buffer *out, const struct ask *ask)
{
    size_t start = out->size;

    *buffer_extend(out, ASK_PREFIX_BYTES) = PROTOCOL_VERSION;
    put_uint(out, ask->kind);
    put_uint(out, ask->flags | (ask->subtree.size ? ASK_CONFINED : 0));
    put_uint(out, ask->realm);
    put_uint(out, ask->patience_ms);
    put_uint(out, ask->run);
    put_bytes(out, ask->client);
    put_bytes(out, ask->edge);
    put_uint(out, ask->wait_ms);
    put_id(out, ask->node);
    put_id(out, ask->other);
    put_uint(out, ask->offset);
    put_uint(out, ask->length);
    put_uint(out, ask->token);
    put_bytes(out, ask->name);
    put_bytes(out, ask->body);
    if (ask->subtree.size)
        put_bytes(out, ask->subtree);
    store_fixed32(out->data + start + 1, (uint32_t)(out->size - start - ASK_PREFIX_BYTES));
}

int ask_measure(struct bytes prefix, size_t *size)
{
    if (prefix.size < ASK_PREFIX_BYTES)
        return -EBADMSG;
    if (prefix.data[0] != PROTOCOL_VERSION)
        return -EPROTO;
    struct reader in = {bytes_after(prefix, 1)};
    uint32_t rest = get_fixed32(&in);

    if (rest > ASK_MAX_BYTES)
        return -EMSGSIZE;
    *size = ASK_PREFIX_BYTES + (size_t)rest;
    return 0;
}

int ask_get(struct bytes whole, struct ask *ask)
{
    struct reader in = {whole};

    get_raw(&in, ASK_PREFIX_BYTES);
    ask->kind = (enum ask_kind)get_uint_upto(&in, ASK_KINDS - 1);
    ask->flags = get_uint32(&in);
    ask->realm = get_uint(&in);
    ask->patience_ms = get_uint_upto(&in, UINT32_MAX);
    ask->run = get_uint(&in);
    ask->client = get_bytes(&in);
    ask->edge = get_bytes(&in);
    ask->wait_ms = get_uint_upto(&in, WAIT_MAX_MS);
    ask->node = get_id(&in);
    ask->other = get_id(&in);
    ask->offset = get_uint_upto(&in, INT64_MAX);
    ask->length = get_uint_upto(&in, READ_MAX_BYTES);
    ask->token = get_uint(&in);
    ask->name = get_bytes(&in);
    ask->body = get_bytes(&in);
    ask->subtree = ask->flags & ASK_CONFINED ? get_bytes(&in) : NO_BYTES;
    ask->flags &= ~(uint32_t)ASK_CONFINED;
    return ask->kind == 0 ? -EBADMSG : reader_finish(&in);
}

void lock_range_put(struct buffer *out, const struct lock_range *range)
{
    put_uint(out, range->first);
    put_uint(out, range->last);
    put_uint(out, range->exclusive);
    put_uint(out, range->flock);
}

bool lock_range_next(struct reader *in, struct lock_range *range)
{
    if (!reader_more(in))
        return false;
    range->first = get_uint(in);
    range->last = get_uint(in);
    range->exclusive = get_uint_upto(in, 1);
    range->flock = get_uint_upto(in, 1);
    return !in->failed;
}

bool lock_ranges_clash(const struct lock_range *a, const struct lock_range *b)
{
    return a->flock == b->flock && (a->exclusive || b->exclusive) && a->first <= b->last &&
           b->first <= a->last;
}
