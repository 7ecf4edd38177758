#include "edgefs/base/checksum.h"

#include <string.h>
#include <xxhash.h>
#ifdef HAVE_XXH_DISPATCH
#include <xxh_x86dispatch.h>
#endif

static struct checksum canonical(XXH128_hash_t hash)
{
    XXH128_canonical_t ordered;
    struct checksum checksum;

    XXH128_canonicalFromHash(&ordered, hash);
    memcpy(checksum.bytes, ordered.digest, CHECKSUM_BYTES);
    return checksum;
}

struct checksum checksum_of(struct bytes data)
{
    return canonical(XXH3_128bits(data.data, data.size));
}

bool checksum_equal(struct checksum a, struct checksum b)
{
    return memcmp(a.bytes, b.bytes, CHECKSUM_BYTES) == 0;
}

uint64_t checksum_short(struct bytes data)
{
    return XXH3_64bits(data.data, data.size);
}

struct checksum_stream *checksum_start(void)
{
    XXH3_state_t *state = XXH3_createState();

    if (!state || XXH3_128bits_reset(state) != XXH_OK)
        abort();
    return (struct checksum_stream *)state;
}

void checksum_add(struct checksum_stream *stream, struct bytes data)
{
    if (XXH3_128bits_update((XXH3_state_t *)stream, data.data, data.size) != XXH_OK)
        abort();
}

struct checksum checksum_finish(struct checksum_stream *stream)
{
    struct checksum checksum = canonical(XXH3_128bits_digest((XXH3_state_t *)stream));

    XXH3_freeState((XXH3_state_t *)stream);
    return checksum;
}
