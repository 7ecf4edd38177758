/* A fog's bounded cache of the portraits of other fogs' streams, by path. Any thread may call. */
#pragma once

#include "edgefs/base/bytes.h"

struct stream_cache *stream_cache_open(void);
void stream_cache_close(struct stream_cache *cache);

/* Replaces `portrait`, unless there is none that is younger than `max_age_ms`. */
bool stream_cache_get(struct stream_cache *cache, struct bytes path, uint64_t max_age_ms,
                      struct buffer *portrait);

/* An empty portrait, or one that is too large to keep, only drops the old one. */
void stream_cache_put(struct stream_cache *cache, struct bytes path, struct bytes portrait);
