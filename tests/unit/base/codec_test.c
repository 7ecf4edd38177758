#include "edgefs/base/codec.h"

#include <errno.h>

#include "check.h"
#include "golden.h"

#define GOLDEN                                                                                               \
    RAW("\x7f"                                                                                               \
        "\x80\x01"                                                                                           \
        "\xff\xff\xff\xff\xff\xff\xff\xff\xff\x01"                                                           \
        "\x01"                                                                                               \
        "\x04"                                                                                               \
        "\xff\xff\xff\xff\xff\xff\xff\xff\xff\x01"                                                           \
        "\x04\x03\x02\x01"                                                                                   \
        "\x08\x07\x06\x05\x04\x03\x02\x01"                                                                   \
        "\x02z\0"                                                                                            \
        "\xac\x02\x05"                                                                                       \
        "0123456789abcdef")

static const struct checksum sum = {
    {'0', '1', '2', '3', '4', '5', '6', '7', '8', '9', 'a', 'b', 'c', 'd', 'e', 'f'}};

static void the_encoding_is_pinned(void)
{
    AUTO_BUFFER out = {0};

    put_uint(&out, 127);
    put_uint(&out, 128);
    put_uint(&out, UINT64_MAX);
    put_int(&out, -1);
    put_int(&out, 2);
    put_int(&out, INT64_MIN);
    put_fixed32(&out, 0x01020304);
    put_fixed64(&out, 0x0102030405060708);
    put_bytes(&out, RAW("z\0"));
    put_id(&out, (struct id){300, 5});
    put_checksum(&out, sum);
    CHECK_BYTES(buffer_bytes(&out), GOLDEN);
}

/* Returns how many fields came out as in GOLDEN. */
static int read_all(struct reader *in)
{
    int right = get_uint(in) == 127;

    right += get_uint32(in) == 128;
    right += get_uint(in) == UINT64_MAX;
    right += get_int(in) == -1;
    right += get_int(in) == 2;
    right += get_int(in) == INT64_MIN;
    right += get_fixed32(in) == 0x01020304;
    right += get_fixed64(in) == 0x0102030405060708;
    right += bytes_equal(get_bytes(in), RAW("z\0"));
    right += id_equal(get_id(in), (struct id){300, 5});
    return right + checksum_equal(get_checksum(in), sum);
}

static void it_decodes_whole_and_only_whole(void)
{
    struct reader in = {GOLDEN};

    CHECK_INT(reader_finish(&in), -EBADMSG);
    CHECK_INT(read_all(&in), 11);
    CHECK_INT(reader_finish(&in), 0);
    for (size_t size = 0; size < GOLDEN.size; size++) {
        in = (struct reader){bytes_slice(GOLDEN, 0, size)};
        CHECK(read_all(&in) < 11);
        CHECK_INT(reader_finish(&in), -EBADMSG);
    }
}

static void what_is_out_of_range_fails_for_good(void)
{
    const struct bytes too_large[] = {RAW("\xff\xff\xff\xff\xff\xff\xff\xff\xff\x02\x01"),
                                      RAW("\x80\x80\x80\x80\x80\x80\x80\x80\x80\x80\x00\x01"),
                                      RAW("\x80\x80\x80\x80\x10\x01")};

    for (size_t i = 0; i < COUNT_OF(too_large); i++) {
        struct reader in = {too_large[i]};
        CHECK_INT(get_uint32(&in), 0);
        CHECK_INT(get_uint(&in), 0);
        CHECK(in.failed && !reader_more(&in));
    }
    struct reader in = {RAW("\x81\x80\x80\x80\x10z")}; /* a size that would be 1 in 32 bits */
    CHECK(get_bytes(&in).size == 0 && in.failed);
}

static void checksums_are_xxh3(void)
{
    struct checksum_stream *stream = checksum_start();
    struct checksum empty = checksum_of(NO_BYTES);

    CHECK_BYTES(bytes_at(empty.bytes, CHECKSUM_BYTES),
                RAW("\x99\xaa\x06\xd3\x01\x47\x98\xd8\x60\x01\xc3\x24\x46\x8d\x49\x7f"));
    CHECK_INT(checksum_short(NO_BYTES), 0x2d06800538d394c2);
    checksum_add(stream, RAW("ab"));
    checksum_add(stream, RAW("c"));
    CHECK(checksum_equal(checksum_finish(stream), checksum_of(RAW("abc"))));
    CHECK(!checksum_equal(empty, checksum_of(RAW("\0"))));
}

SUITE(CASE(the_encoding_is_pinned), CASE(it_decodes_whole_and_only_whole),
      CASE(what_is_out_of_range_fails_for_good), CASE(checksums_are_xxh3))
