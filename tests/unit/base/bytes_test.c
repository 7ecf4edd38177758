#include "edgefs/base/bytes.h"

#include "check.h"
#include "golden.h"

static void order_is_unsigned_and_counts_nuls(void)
{
    const struct bytes rising[] = {NO_BYTES,    RAW("\0"), RAW("a"),   RAW("a\0"),
                                   RAW("a\0b"), RAW("b"),  RAW("\xff")};

    for (size_t i = 0; i < COUNT_OF(rising); i++) {
        for (size_t j = 0; j < COUNT_OF(rising); j++) {
            CHECK_INT(bytes_compare(rising[i], rising[j]) < 0, i < j);
            CHECK_INT(bytes_equal(rising[i], rising[j]), i == j);
        }
    }
    CHECK(bytes_are(NO_BYTES, "") && !bytes_are(RAW("a\0"), "a"));
}

static void cutting_keeps_empty_parts(void)
{
    struct bytes rest = RAW("x:a,,b");
    struct bytes part;

    CHECK(!bytes_skip(&rest, "x:a,,b,") && !bytes_skip(&rest, "y") && bytes_skip(&rest, "x:"));
    CHECK(bytes_cut(&rest, ',', &part) && bytes_are(part, "a"));
    CHECK(bytes_cut(&rest, ',', &part) && part.size == 0);
    CHECK(!bytes_cut(&rest, ',', &part) && bytes_are(part, "b"));
    CHECK(!bytes_cut(&rest, ',', &part) && part.size == 0);
}

static void buffers_grow_and_end_in_nul(void)
{
    AUTO_BUFFER buffer = {0};

    CHECK_TEXT(buffer_text(&buffer), "");
    for (size_t i = 0; i < 1000; i++) {
        buffer_printf(&buffer, "%03zu", i);
        CHECK_INT(bytes_of(buffer_text(&buffer)).size, 3 * (i + 1));
    }
    CHECK_BYTES(bytes_slice(buffer_bytes(&buffer), 2994, 6), RAW("998999"));
    buffer_set(&buffer, RAW("a\0b"));
    CHECK_BYTES(buffer_bytes(&buffer), RAW("a\0b"));
    buffer_free(&buffer);
    CHECK(!buffer.data && buffer.size == 0);
}

static void arrays_keep_their_elements_as_they_grow_and_shrink(void)
{
    AUTO_FREE size_t *array = NULL;
    size_t count = 0;

    for (size_t round = 0; round < 50; round++) {
        for (size_t i = 0; i < 7; i++) {
            size_t place = count;
            *PUSH(array, count) = place;
        }
        count -= 3;
    }
    for (size_t i = 0; i < count; i++)
        CHECK_INT(array[i], i);
}

SUITE(CASE(order_is_unsigned_and_counts_nuls), CASE(cutting_keeps_empty_parts),
      CASE(buffers_grow_and_end_in_nul), CASE(arrays_keep_their_elements_as_they_grow_and_shrink))
