/* A deed on the wire. */
#include "edgefs/fog/rest/deed.h"

#include <errno.h>

#include "edgefs/base/text.h"
#include "edgefs/fog/asks/manifest.h"

/* The owner may be waiting for its disk, and then for the root. */
#define DEED_PATIENCE_MS 20000

static void deed_put(struct buffer *out, const struct deed *deed)
{
    put_uint(out, deed->kind);
    put_id(out, deed->id);
    put_bytes(out, deed->props);
    put_bytes(out, deed->removals);
    put_bytes(out, deed->if_match);
    put_bytes(out, deed->if_none_match);
    put_uint(out, deed->lease);
    put_bytes(out, deed->key);
    put_id(out, deed->block);
    put_id(out, deed->draft);
    put_uint(out, deed->size);
    put_checksum(out, deed->content);
    put_id(out, deed->piece.id);
    put_checksum(out, deed->piece.checksum);
    put_uint(out, deed->piece.size);
    edge_set_put(out, &deed->piece.holders);
    edge_set_put(out, &deed->unsure);
    put_uint(out, deed->epoch);
    put_uint(out, deed->tick);
    put_uint(out, deed->edges_full);
}

int deed_get(struct exchange *exchange, struct deed *deed)
{
    struct reader in = {exchange->ask.body};

    deed->kind = (enum deed_kind)get_uint_upto(&in, DEED_ABANDON);
    deed->id = get_id(&in);
    deed->props = get_bytes(&in);
    deed->removals = get_bytes(&in);
    deed->if_match = get_bytes(&in);
    deed->if_none_match = get_bytes(&in);
    deed->lease = get_uint(&in);
    deed->key = get_bytes(&in);
    deed->block = get_id(&in);
    deed->draft = get_id(&in);
    deed->size = get_uint_upto(&in, FILE_MAX_BYTES);
    deed->content = get_checksum(&in);
    deed->piece.id = get_id(&in);
    deed->piece.checksum = get_checksum(&in);
    deed->piece.size = get_uint_upto(&in, PIECE_MAX_BYTES);
    edge_set_get(&in, &deed->piece.holders);
    edge_set_get(&in, &deed->unsure);
    deed->epoch = get_uint(&in);
    deed->tick = get_uint(&in);
    deed->edges_full = get_uint_upto(&in, 1);
    return reader_finish(&in) < 0 ? error_set(&exchange->error, -EBADMSG, "the deed is malformed") : 0;
}

static enum pathway_aim aim_of(const struct deed *deed, struct bytes path)
{
    struct bytes top;

    if (deed->kind == DEED_MAKE_STREAM)
        return PATHWAY_STREAM;
    if (deed->kind == DEED_WRITE || deed->kind == DEED_APPEND)
        return PATHWAY_BLOCK;
    /* Once a top-level stream is gone, its name no longer leads to the receipt. */
    if (deed->kind == DEED_DELETE_STREAM && deed->key.size && path.size && !bytes_cut(&path, '/', &top))
        return PATHWAY_PINNED;
    return PATHWAY_EXISTING;
}

int deed_send(struct exchange *exchange, enum ask_kind kind, struct deed *deed)
{
    struct station *station = exchange->station;
    struct ask *ask = &exchange->ask;
    AUTO_BUFFER encoded = {0};

    deed->id = (struct id){station->run, ++station->next_serial};
    deed_put(&encoded, deed);
    exchange_free(exchange);
    ask->kind = kind;
    ask->patience_ms = kind == ASK_DEED ? DEED_PATIENCE_MS : 0;
    ask->body = buffer_bytes(&encoded);
    ask->length = 1;
    int result = ask->realm ? route_ask(exchange)
                            : pathway_ask(exchange, aim_of(deed, ask->name),
                                          deed->key.size ? checksum_short(deed->key) >> 1 : 0);

    ask->body = NO_BYTES;
    return result;
}

int deed_get_plan(struct exchange *exchange, struct parcel *parcel, bool *is_repeat)
{
    struct reader in = {buffer_bytes(&exchange->text)};

    *is_repeat = in.rest.size == 0;
    if (*is_repeat)
        return 0;
    parcel->label.catalog = get_id(&in);
    parcel->label.epoch = get_uint(&in);
    parcel->label.version = get_uint(&in);
    parcel->label.block = get_id(&in);
    parcel->label.offset = get_uint(&in);
    parcel->label.uid = get_uint32(&in);
    parcel->label.gid = get_uint32(&in);
    manifest_get_destination(&in, parcel);
    return reader_finish(&in) < 0 ? error_set(&exchange->error, -EIO, "the owner's plan is malformed") : 0;
}

int deed_refuse_size(struct exchange *exchange)
{
    return error_set(&exchange->error, -EMSGSIZE, "a block holds at most %s", SIZE_TEXT(FILE_MAX_BYTES));
}
