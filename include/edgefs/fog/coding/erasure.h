/*
 * A systematic Reed-Solomon code over GF(256): any K of its shards give all the others. No I/O, and no state.
 * The first K shards are the data, and the next is their XOR. docs/coding.md has the matrix.
 */
#pragma once

#include "edgefs/base/policy.h"

#define ERASURE_MAX_SHARDS POLICY_REPLICAS_MAX

/* Shards of one size. Only those that are read or written need an address. */
struct erasure {
    uint32_t data_shards, count;
    size_t size;
    uint8_t *shards[ERASURE_MAX_SHARDS];
};

/* The mask of the first `count` shards. */
static inline uint32_t erasure_first(uint32_t count)
{
    return (UINT32_C(1) << count) - 1;
}

/* Writes the shards whose bits are in `wanted`, from the first K whose bits are in `known`. */
void erasure_solve(const struct erasure *code, uint32_t known, uint32_t wanted);

/* The same bytes without ISA-L. It is what erasure_solve() does in a build that lacks the library. */
void erasure_solve_portably(const struct erasure *code, uint32_t known, uint32_t wanted);
