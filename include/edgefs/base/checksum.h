/* XXH3 checksums: 128 bits for pieces, 64 for spool frames and hashed names. */
#pragma once

#include "edgefs/base/bytes.h"

#define CHECKSUM_BYTES 16

struct checksum {
    uint8_t bytes[CHECKSUM_BYTES]; /* xxHash's canonical order */
};

struct checksum checksum_of(struct bytes data);
bool checksum_equal(struct checksum a, struct checksum b);
uint64_t checksum_short(struct bytes data);

/* For data that comes in parts. checksum_finish() frees the stream. */
struct checksum_stream;
struct checksum_stream *checksum_start(void);
void checksum_add(struct checksum_stream *stream, struct bytes data);
struct checksum checksum_finish(struct checksum_stream *stream);
