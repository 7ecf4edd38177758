/*
 * The encoding under every binary format (docs/protocol.md).
 *
 * A reader that meets bad input turns `failed` and gives zeros from then on, so a decoder reads all of its
 * fields and checks once.
 */
#pragma once

#include "edgefs/base/bytes.h"
#include "edgefs/base/checksum.h"
#include "edgefs/base/id.h"

struct reader {
    struct bytes rest;
    bool failed;
};

void put_uint(struct buffer *out, uint64_t value); /* LEB128 */
void put_int(struct buffer *out, int64_t value);   /* zigzag, then LEB128 */
void put_fixed32(struct buffer *out, uint32_t value);
void put_fixed64(struct buffer *out, uint64_t value);
void put_bytes(struct buffer *out, struct bytes value); /* its size, then itself */
void put_id(struct buffer *out, struct id value);
void put_checksum(struct buffer *out, struct checksum value);

uint64_t get_uint(struct reader *in);
uint64_t get_uint_upto(struct reader *in, uint64_t most);
uint32_t get_uint32(struct reader *in);
int64_t get_int(struct reader *in);
uint32_t get_fixed32(struct reader *in);
uint64_t get_fixed64(struct reader *in);
struct id get_id(struct reader *in);
struct checksum get_checksum(struct reader *in);

/* Copies `size` raw bytes. A failure leaves `value` as it was. */
void get_into(struct reader *in, void *value, size_t size);

/* Both borrow from the input. */
struct bytes get_bytes(struct reader *in);
struct bytes get_raw(struct reader *in, size_t size);

/* Whether there is more to read, and all went well so far. */
bool reader_more(const struct reader *in);

/* 0 if all of the input was read and was good, else -EBADMSG. */
MUST_CHECK int reader_finish(const struct reader *in);

/* Little-endian, in place. */
void store_fixed32(uint8_t *at, uint32_t value);
void store_fixed64(uint8_t *at, uint64_t value);
