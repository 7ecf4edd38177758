/* How much of a REST body a fog handles at a time. */
#pragma once

#include "edgefs/net/record.h"

#define STRIDE_MIN_BYTES MIB
#define STRIDES_WANTED 8

/*
 * No byte goes on before the checksum of its piece is known, so the second link starts one stride after the
 * first. A short stride shortens that wait, and a long one saves fsyncs.
 */
static inline uint64_t stride_for(uint64_t body_bytes)
{
    uint64_t stride_bytes = PIECE_MAX_BYTES;

    while (stride_bytes > STRIDE_MIN_BYTES && stride_bytes > body_bytes / STRIDES_WANTED)
        stride_bytes /= 2;
    return stride_bytes;
}
