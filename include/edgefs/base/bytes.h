/* Byte strings. Names and property values are bytes, not text: they may hold anything, NUL included. */
#pragma once

#include "edgefs/base/memory.h"

/* Borrowed bytes. */
struct bytes {
    const uint8_t *data;
    size_t size;
};

/* Owned bytes that grow. All zeros is an empty buffer. */
struct buffer {
    uint8_t *data;
    size_t size, capacity;
};

#define AUTO_BUFFER AUTO(buffer_free) struct buffer
#define NO_BYTES ((struct bytes){0})

struct bytes bytes_of(const char *text);
struct bytes bytes_at(const void *data, size_t size);
struct bytes bytes_slice(struct bytes all, size_t offset, size_t size);
struct bytes bytes_after(struct bytes all, size_t offset);
bool bytes_equal(struct bytes a, struct bytes b);
bool bytes_are(struct bytes a, const char *text);
int bytes_compare(struct bytes a, struct bytes b);

/* If `all` starts with `prefix`, removes it and returns true. */
bool bytes_skip(struct bytes *all, const char *prefix);

/* Moves what precedes the next `separator` (or all) from `rest` to `part`. Returns whether it found one. */
bool bytes_cut(struct bytes *rest, uint8_t separator, struct bytes *part);

/* A NUL-terminated copy, which the caller frees. */
char *bytes_to_text(struct bytes from);

/* Adds `size` undefined bytes, and returns where they start. */
uint8_t *buffer_extend(struct buffer *buffer, size_t size);

/* Makes room for this much in all, so that it need not grow in steps. */
void buffer_reserve(struct buffer *buffer, size_t capacity);

/* `more` and `content` must not point into the buffer. */
void buffer_add(struct buffer *buffer, struct bytes more);
void buffer_set(struct buffer *buffer, struct bytes content);
void buffer_printf(struct buffer *buffer, const char *format, ...) PRINTF_LIKE(2);

/* Both are valid until the buffer changes. The text ends in a NUL that `size` does not count. */
struct bytes buffer_bytes(const struct buffer *buffer);
const char *buffer_text(struct buffer *buffer);

/* Leaves an empty buffer. */
void buffer_free(struct buffer *buffer);
