/*
 * How much each block of a catalog is being read. It is kept in memory only, and for the busiest blocks only.
 * Any thread may call.
 */
#pragma once

#include "edgefs/base/memory.h"

#define READINGS_MAX_BLOCKS 8192

/* A read counts for e times less after each such span. */
#define READINGS_MEMORY_MS 300000

struct readings;

struct readings *readings_open(uint64_t now_ms);
void readings_close(struct readings *readings);

/* `block` is its key. */
void readings_note(struct readings *readings, int64_t block, uint64_t bytes, uint64_t now_ms);

struct reading {
    int64_t block;
    double rate; /* bytes a second */
};

/* Sorted by block; the caller frees them. `forgotten` is the rate of those that made room for busier ones. */
struct reading *readings_list(struct readings *readings, uint64_t now_ms, size_t *count, double *forgotten);
