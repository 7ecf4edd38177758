#include "edgefs/fog/rest/stream_cache.h"

#include "edgefs/base/checksum.h"
#include "edgefs/base/clock.h"
#include "edgefs/base/thread.h"

/* A path has one slot, and takes it from whatever was there. */
#define SLOTS 1024
#define PORTRAIT_MAX_BYTES (8 * KIB)

struct slot {
    struct buffer path, portrait;
    uint64_t stored_ms;
};

struct stream_cache {
    pthread_mutex_t lock;
    struct slot slots[SLOTS];
};

struct stream_cache *stream_cache_open(void)
{
    struct stream_cache *cache = NEW(struct stream_cache);

    mutex_init(&cache->lock);
    return cache;
}

void stream_cache_close(struct stream_cache *cache)
{
    for (size_t i = 0; i < SLOTS; i++) {
        buffer_free(&cache->slots[i].path);
        buffer_free(&cache->slots[i].portrait);
    }
    free(cache);
}

bool stream_cache_get(struct stream_cache *cache, struct bytes path, uint64_t max_age_ms,
                      struct buffer *portrait)
{
    const struct slot *slot = &cache->slots[checksum_short(path) % SLOTS];
    WITH_LOCK(&cache->lock);

    if (!slot->portrait.size || !bytes_equal(buffer_bytes(&slot->path), path) ||
        clock_ms() - slot->stored_ms >= max_age_ms)
        return false;
    buffer_set(portrait, buffer_bytes(&slot->portrait));
    return true;
}

void stream_cache_put(struct stream_cache *cache, struct bytes path, struct bytes portrait)
{
    struct slot *slot = &cache->slots[checksum_short(path) % SLOTS];
    WITH_LOCK(&cache->lock);

    if (portrait.size > 0 && portrait.size <= PORTRAIT_MAX_BYTES) {
        buffer_set(&slot->path, path);
        buffer_set(&slot->portrait, portrait);
        slot->stored_ms = clock_ms();
    } else if (bytes_equal(buffer_bytes(&slot->path), path)) {
        slot->portrait.size = 0;
    }
}
