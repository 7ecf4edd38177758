#include "edgefs/fog/failover/dispatch.h"

#include <errno.h>

#include "edgefs/net/ask.h"

void dispatch_put(struct buffer *out, const struct dispatch *dispatch)
{
    put_uint(out, PROTOCOL_VERSION);
    title_put(out, &dispatch->title);
    milestone_put(out, &dispatch->after);
    put_uint(out, dispatch->goal);
    put_uint(out, dispatch->settled);
    put_uint(out, dispatch->transfer);
    put_uint(out, dispatch->offset);
    put_uint(out, dispatch->total);
    put_checksum(out, checksum_of(dispatch->data));
    put_bytes(out, dispatch->data);
}

int dispatch_get(struct bytes whole, struct dispatch *dispatch)
{
    struct reader in = {whole};

    if (get_uint(&in) != PROTOCOL_VERSION)
        return in.failed ? -EBADMSG : -EPROTO;
    title_get(&in, &dispatch->title);
    dispatch->after = milestone_get(&in);
    dispatch->goal = get_uint(&in);
    dispatch->settled = get_uint_upto(&in, INT64_MAX - 1);
    dispatch->transfer = get_uint(&in);
    dispatch->offset = get_uint_upto(&in, INT64_MAX);
    dispatch->total = get_uint_upto(&in, INT64_MAX);
    struct checksum checksum = get_checksum(&in);

    dispatch->data = get_bytes(&in);
    in.failed |= !checksum_equal(checksum, checksum_of(dispatch->data)) ||
                 (dispatch->transfer && dispatch->offset + dispatch->data.size > dispatch->total);
    return reader_finish(&in);
}

void holding_put(struct buffer *out, const struct holding *holding)
{
    put_id(out, holding->fog);
    title_put(out, &holding->title);
    milestone_put(out, &holding->milestone);
    put_uint(out, holding->received);
    put_uint(out, holding->room_bytes);
    put_uint(out, holding->owns);
    put_uint(out, holding->vouched);
    put_uint(out, holding->hears_owner);
}

int holding_get(struct bytes whole, struct holding *holding)
{
    struct reader in = {whole};

    holding->fog = get_id(&in);
    title_get(&in, &holding->title);
    holding->milestone = milestone_get(&in);
    holding->received = get_uint(&in);
    holding->room_bytes = get_uint(&in);
    holding->owns = get_uint_upto(&in, 1);
    holding->vouched = get_uint_upto(&in, 1);
    holding->hears_owner = get_uint_upto(&in, 1);
    return reader_finish(&in);
}
