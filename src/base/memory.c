#include "edgefs/base/memory.h"

#include <stdio.h>
#include <string.h>

static void *must_have(void *memory)
{
    if (!memory) {
        (void)fputs("edgefs: out of memory\n", stderr);
        abort();
    }
    return memory;
}

void *memory_zeroed(size_t count, size_t size)
{
    return must_have(calloc(count ? count : 1, size ? size : 1));
}

void *memory_resize(void *old, size_t size)
{
    return must_have(realloc(old, size ? size : 1));
}

void *memory_grow(void *array, size_t count, size_t size)
{
    /* The capacity is not stored: it is at least the power of two that `count` has not passed. */
    bool full = (count & (count - 1)) == 0;

    return full ? must_have(reallocarray(array, count ? 2 * count : 1, size)) : array;
}

void *memory_take_at(void *pointer_address)
{
    void *pointer;
    void *none = NULL;

    memcpy(&pointer, pointer_address, sizeof(pointer));
    memcpy(pointer_address, &none, sizeof(none));
    return pointer;
}

void memory_free_at(void *pointer_address)
{
    free(memory_take_at(pointer_address));
}
