#include "edgefs/net/listing.h"

void listing_put(struct buffer *out, const struct listing *listing)
{
    put_uint(out, (uint64_t)-listing->status);
    tag_put(out, &listing->tag);
}

bool listing_next(struct reader *in, struct listing *listing)
{
    if (!reader_more(in))
        return false;
    listing->status = -(int)get_uint_upto(in, UINT8_MAX);
    return tag_get(in, &listing->tag);
}
