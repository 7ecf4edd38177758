#include "edgefs/base/codec.h"

#include <endian.h>
#include <errno.h>
#include <string.h>

void store_fixed32(uint8_t *at, uint32_t value)
{
    value = htole32(value);
    memcpy(at, &value, sizeof(value));
}

void store_fixed64(uint8_t *at, uint64_t value)
{
    value = htole64(value);
    memcpy(at, &value, sizeof(value));
}

void put_uint(struct buffer *out, uint64_t value)
{
    uint8_t digits[10];
    size_t count = 0;

    for (; value >= 0x80; value >>= 7)
        digits[count++] = (uint8_t)(value | 0x80);
    digits[count++] = (uint8_t)value;
    buffer_add(out, bytes_at(digits, count));
}

void put_int(struct buffer *out, int64_t value)
{
    put_uint(out, (uint64_t)value << 1 ^ (value < 0 ? UINT64_MAX : 0));
}

void put_fixed32(struct buffer *out, uint32_t value)
{
    store_fixed32(buffer_extend(out, sizeof(value)), value);
}

void put_fixed64(struct buffer *out, uint64_t value)
{
    store_fixed64(buffer_extend(out, sizeof(value)), value);
}

void put_bytes(struct buffer *out, struct bytes value)
{
    put_uint(out, value.size);
    buffer_add(out, value);
}

void put_id(struct buffer *out, struct id value)
{
    put_uint(out, value.run);
    put_uint(out, value.serial);
}

void put_checksum(struct buffer *out, struct checksum value)
{
    buffer_add(out, bytes_at(value.bytes, CHECKSUM_BYTES));
}

static uint64_t fail(struct reader *in)
{
    *in = (struct reader){.failed = true};
    return 0;
}

struct bytes get_raw(struct reader *in, size_t size)
{
    if (in->failed || size > in->rest.size) {
        fail(in);
        return NO_BYTES;
    }
    struct bytes taken = bytes_slice(in->rest, 0, size);

    in->rest = bytes_after(in->rest, size);
    return taken;
}

void get_into(struct reader *in, void *value, size_t size)
{
    struct bytes raw = get_raw(in, size);

    if (raw.size)
        memcpy(value, raw.data, size);
}

uint64_t get_uint(struct reader *in)
{
    uint64_t value = 0;

    for (size_t i = 0; !in->failed && i < in->rest.size; i++) {
        uint8_t digit = in->rest.data[i];
        if (i == 9 && digit > 1)
            break;
        value |= (uint64_t)(digit & 0x7f) << (7 * i);
        if (digit < 0x80) {
            in->rest = bytes_after(in->rest, i + 1);
            return value;
        }
    }
    return fail(in);
}

uint64_t get_uint_upto(struct reader *in, uint64_t most)
{
    uint64_t value = get_uint(in);

    return value <= most ? value : fail(in);
}

uint32_t get_uint32(struct reader *in)
{
    return (uint32_t)get_uint_upto(in, UINT32_MAX);
}

int64_t get_int(struct reader *in)
{
    uint64_t folded = get_uint(in);

    return (int64_t)(folded >> 1 ^ (folded & 1 ? UINT64_MAX : 0));
}

uint32_t get_fixed32(struct reader *in)
{
    uint32_t value = 0;

    get_into(in, &value, sizeof(value));
    return le32toh(value);
}

uint64_t get_fixed64(struct reader *in)
{
    uint64_t value = 0;

    get_into(in, &value, sizeof(value));
    return le64toh(value);
}

struct bytes get_bytes(struct reader *in)
{
    return get_raw(in, (size_t)get_uint_upto(in, in->rest.size));
}

struct id get_id(struct reader *in)
{
    struct id id;

    id.run = get_uint(in);
    id.serial = get_uint(in);
    return id;
}

struct checksum get_checksum(struct reader *in)
{
    struct checksum checksum = {0};

    get_into(in, checksum.bytes, CHECKSUM_BYTES);
    return checksum;
}

bool reader_more(const struct reader *in)
{
    return !in->failed && in->rest.size > 0;
}

int reader_finish(const struct reader *in)
{
    return in->failed || in->rest.size > 0 ? -EBADMSG : 0;
}
