#include "edgefs/base/id.h"

#include "check.h"
#include "golden.h"

static void both_forms_are_pinned(void)
{
    const struct id id = {0x0123456789abcdef, 0xff00000000000102};
    uint8_t packed[ID_BYTES];
    struct id parsed;

    CHECK_TEXT(ID_TEXT(id), "0123456789abcdefff00000000000102");
    CHECK(id_parse(RAW("0123456789ABCDEFff00000000000102"), &parsed) && id_equal(parsed, id));
    id_pack(id, packed);
    CHECK_BYTES(bytes_at(packed, ID_BYTES), RAW("\x01\x23\x45\x67\x89\xab\xcd\xef\xff\0\0\0\0\0\x01\x02"));
    CHECK(id_equal(id_unpack(packed), id));
}

static void other_text_is_refused(void)
{
    const struct bytes texts[] = {
        NO_BYTES, RAW("0123456789abcdef0123456789abcde"), RAW("0123456789abcdef0123456789abcdef0"),
        RAW("0x23456789abcdef0123456789abcdef"), RAW("0123456789abcdef0123456789abcde\0")};
    struct id id = ROOT_ID;

    for (size_t i = 0; i < COUNT_OF(texts); i++)
        CHECK(!id_parse(texts[i], &id));
    CHECK(id_equal(id, ROOT_ID) && id_is_set(id) && !id_is_set(NO_ID));
}

static void draws_differ_and_fit_a_signed_integer(void)
{
    uint64_t last = 0;

    for (int i = 0; i < 100; i++) {
        uint64_t drawn = id_draw();
        CHECK(drawn != last && drawn > 0 && drawn <= INT64_MAX);
        last = drawn;
    }
}

SUITE(CASE(both_forms_are_pinned), CASE(other_text_is_refused), CASE(draws_differ_and_fit_a_signed_integer))
