#include "edgefs/base/bytes.h"

#include <assert.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

struct bytes bytes_of(const char *text)
{
    return bytes_at(text, strlen(text));
}

struct bytes bytes_at(const void *data, size_t size)
{
    return (struct bytes){data, size};
}

struct bytes bytes_slice(struct bytes all, size_t offset, size_t size)
{
    assert(offset <= all.size && size <= all.size - offset);
    return bytes_at(offset ? all.data + offset : all.data, size);
}

struct bytes bytes_after(struct bytes all, size_t offset)
{
    return bytes_slice(all, offset, all.size - offset);
}

int bytes_compare(struct bytes a, struct bytes b)
{
    size_t shared = a.size < b.size ? a.size : b.size;
    int order = shared ? memcmp(a.data, b.data, shared) : 0;

    return order ? order : (a.size > b.size) - (a.size < b.size);
}

bool bytes_equal(struct bytes a, struct bytes b)
{
    return a.size == b.size && bytes_compare(a, b) == 0;
}

bool bytes_are(struct bytes a, const char *text)
{
    return bytes_equal(a, bytes_of(text));
}

bool bytes_skip(struct bytes *all, const char *prefix)
{
    size_t size = strlen(prefix);

    if (all->size < size || !bytes_are(bytes_slice(*all, 0, size), prefix))
        return false;
    *all = bytes_after(*all, size);
    return true;
}

bool bytes_cut(struct bytes *rest, uint8_t separator, struct bytes *part)
{
    const uint8_t *found = rest->size ? memchr(rest->data, separator, rest->size) : NULL;

    *part = bytes_slice(*rest, 0, found ? (size_t)(found - rest->data) : rest->size);
    *rest = bytes_after(*rest, part->size + (found ? 1 : 0));
    return found != NULL;
}

char *bytes_to_text(struct bytes from)
{
    char *text = memory_zeroed(from.size + 1, 1);

    if (from.size)
        memcpy(text, from.data, from.size);
    return text;
}

uint8_t *buffer_extend(struct buffer *buffer, size_t size)
{
    assert(size < SIZE_MAX / 2 - buffer->size);
    size_t needed = buffer->size + size + 1; /* one more, for buffer_text() */

    if (!buffer->data || needed > buffer->capacity) {
        buffer->capacity = max_u64(needed, max_u64(128, buffer->capacity + buffer->capacity / 2));
        buffer->data = memory_resize(buffer->data, buffer->capacity);
    }
    buffer->size += size;
    return buffer->data + buffer->size - size;
}

void buffer_reserve(struct buffer *buffer, size_t capacity)
{
    size_t size = buffer->size;

    buffer_extend(buffer, capacity - min_u64(capacity, size));
    buffer->size = size;
}

void buffer_add(struct buffer *buffer, struct bytes more)
{
    if (more.size)
        memcpy(buffer_extend(buffer, more.size), more.data, more.size);
}

void buffer_set(struct buffer *buffer, struct bytes content)
{
    buffer->size = 0;
    buffer_add(buffer, content);
}

void buffer_printf(struct buffer *buffer, const char *format, ...)
{
    AUTO_FREE char *text = NULL;
    va_list arguments;

    va_start(arguments, format);
    int size = vasprintf(&text, format, arguments);
    va_end(arguments);
    if (size < 0)
        abort();
    buffer_add(buffer, bytes_at(text, (size_t)size));
}

struct bytes buffer_bytes(const struct buffer *buffer)
{
    return bytes_at(buffer->data, buffer->size);
}

const char *buffer_text(struct buffer *buffer)
{
    *buffer_extend(buffer, 0) = '\0';
    return (const char *)buffer->data;
}

void buffer_free(struct buffer *buffer)
{
    free(buffer->data);
    *buffer = (struct buffer){0};
}
