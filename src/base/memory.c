#include "edgefs/base/memory.h"

#include <malloc.h>
#include <stdio.h>
#include <string.h>

/* A buffer up to this size comes from the heap, and this much of the heap's end may stay though unused. */
#define REUSED_MAX_BYTES (16 * MIB)
#define KEPT_MAX_BYTES (32 * MIB)

/*
 * By default each large buffer is fresh from the kernel, and faulting it in costs more than all that is done
 * with it. With one heap for all threads, what is kept is at most what was once needed at one time.
 */
void memory_tune(void)
{
    /* Only hints: a sanitizer's allocator refuses them. */
    (void)mallopt(M_ARENA_MAX, 1);
    (void)mallopt(M_MMAP_THRESHOLD, REUSED_MAX_BYTES);
    (void)mallopt(M_TRIM_THRESHOLD, KEPT_MAX_BYTES);
}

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
