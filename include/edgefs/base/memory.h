/*
 * Allocation, and cleanup that follows scope.
 *
 * Running out of memory ends the process. Every part of edgefs survives being killed at any moment, so that
 * is safer than error paths which no test ever takes.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#define KIB UINT64_C(1024)
#define MIB (1024 * KIB)
#define GIB (1024 * MIB)

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define PRINTF_LIKE(format_at) __attribute__((format(printf, format_at, (format_at) + 1)))
#define MUST_CHECK __attribute__((warn_unused_result))

/* Calls function(&variable) when the variable leaves its scope. */
#define AUTO(function) __attribute__((cleanup(function)))
#define AUTO_FREE AUTO(memory_free_at)

/* Hands a pointer over: gives its value, and leaves NULL behind for the cleanup. */
#define TAKE(pointer) ((__typeof__(pointer))memory_take_at(&(pointer)))

/* Returns from the calling function if `call` gives a negative errno. */
#define TRY(call)                                                                                            \
    do {                                                                                                     \
        int tried_ = (call);                                                                                 \
        if (tried_ < 0)                                                                                      \
            return tried_;                                                                                   \
    } while (0)

#define NEW(type) ((type *)memory_zeroed(1, sizeof(type)))

/* Adds an element to the end of a heap array of `count` elements, and gives its address. */
#define PUSH(array, count) ((array) = memory_grow(array, count, sizeof(*(array))), &(array)[(count)++])

/* None of these returns NULL; free() releases the result. */
__attribute__((returns_nonnull)) void *memory_zeroed(size_t count, size_t size);
__attribute__((returns_nonnull)) void *memory_resize(void *old, size_t size);
__attribute__((returns_nonnull)) void *memory_grow(void *array, size_t count, size_t size);

/* Sets the allocator up for a process that passes large buffers through. Call it before any thread starts. */
void memory_tune(void);

void memory_free_at(void *pointer_address);
void *memory_take_at(void *pointer_address);

static inline uint64_t min_u64(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

static inline uint64_t max_u64(uint64_t a, uint64_t b)
{
    return a > b ? a : b;
}
