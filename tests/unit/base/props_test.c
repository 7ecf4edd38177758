#include "edgefs/base/props.h"

#include "check.h"
#include "golden.h"

static void pairs_lie_in_the_order_of_their_keys(void)
{
    AUTO_BUFFER props = {0};

    props_set(&props, RAW("m"), RAW("old"));
    props_set(&props, RAW("\xff"), RAW("\0"));
    props_set(&props, RAW("g"), NO_BYTES);
    props_set(&props, RAW("mm"), RAW("x"));
    props_set(&props, RAW("m"), RAW("y"));
    CHECK_BYTES(buffer_bytes(&props), RAW("\x01g\x00"
                                          "\x01m\x01y"
                                          "\x02mm\x01x"
                                          "\x01\xff\x01\0"));

    CHECK(!props_remove(&props, RAW("h")));
    CHECK(props_remove(&props, RAW("m")) && props_remove(&props, RAW("\xff")));
    CHECK(!props_remove(&props, RAW("z")));
    CHECK_BYTES(buffer_bytes(&props), RAW("\x01g\x00"
                                          "\x02mm\x01x"));
}

static void an_empty_value_is_not_a_missing_one(void)
{
    struct bytes value = RAW("old");

    CHECK(!props_get(NO_BYTES, RAW("g"), &value));
    CHECK(!props_get(RAW("\x02gg\x00"), RAW("g"), &value));
    CHECK(props_get(RAW("\x01g\x00"), RAW("g"), &value) && value.size == 0);
}

static void a_torn_pair_is_not_given(void)
{
    struct reader in = {RAW("\x01g\x01x"
                            "\x01h\x05xy")};
    struct prop prop;

    CHECK(props_next(&in, &prop));
    CHECK(!props_next(&in, &prop) && in.failed);
}

static void reserved_keys_have_the_whole_prefix(void)
{
    CHECK(props_key_is_reserved(RAW("edgefs.")) && props_key_is_reserved(RAW("edgefs.quota")));
    CHECK(!props_key_is_reserved(RAW("edgefs")) && !props_key_is_reserved(RAW("my.edgefs.x")));
}

SUITE(CASE(pairs_lie_in_the_order_of_their_keys), CASE(an_empty_value_is_not_a_missing_one),
      CASE(a_torn_pair_is_not_given), CASE(reserved_keys_have_the_whole_prefix))
