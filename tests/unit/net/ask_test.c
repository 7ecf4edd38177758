#include "edgefs/net/ask.h"

#include <errno.h>

#include "check.h"
#include "golden.h"

#define GOLDEN                                                                                               \
    RAW("\x01\x17\0\0\0"                                                                                     \
        "\x06\x01\x0b\x0c\x07\x01m\x01z\x09\x01\x02\x03\x04\xac\x02\x05\x0d\x01n\x02\0y")

static struct ask sample(void)
{
    return (struct ask){.kind = ASK_READ,
                        .flags = ASK_STREAMS,
                        .realm = 11,
                        .patience_ms = 12,
                        .token = 13,
                        .run = 7,
                        .client = RAW("m"),
                        .edge = RAW("z"),
                        .wait_ms = 9,
                        .node = {1, 2},
                        .other = {3, 4},
                        .offset = 300,
                        .length = 5,
                        .name = RAW("n"),
                        .body = RAW("\0y")};
}

static void the_encoding_is_pinned(void)
{
    struct ask ask = sample();
    AUTO_BUFFER out = {0};
    size_t size = 0;

    ask_put(&out, &ask);
    CHECK_BYTES(buffer_bytes(&out), GOLDEN);
    ask = (struct ask){0};
    CHECK_INT(ask_get(GOLDEN, &ask), 0);
    ask_put(&out, &ask);
    CHECK_BYTES(bytes_after(buffer_bytes(&out), GOLDEN.size), GOLDEN);
    CHECK_INT(ask_measure(bytes_slice(GOLDEN, 0, ASK_PREFIX_BYTES), &size), 0);
    CHECK_INT(size, GOLDEN.size);
}

static void a_bad_prefix_says_why(void)
{
    size_t size;

    CHECK_INT(ask_measure(RAW("\x01\0\0\0"), &size), -EBADMSG);
    CHECK_INT(ask_measure(RAW("\x02\0\0\0\0"), &size), -EPROTO);
    CHECK_INT(ask_measure(RAW("\x01\0\0\x20\0"), &size), 0);
    CHECK_INT(ask_measure(RAW("\x01\x01\0\x20\0"), &size), -EMSGSIZE);
    CHECK_INT(ask_measure(RAW("\x01\xff\xff\xff\xff"), &size), -EMSGSIZE);
}

static void bad_asks_are_refused(void)
{
    const struct ask bad[] = {{0},
                              {ASK_KINDS},
                              {ASK_POLL, .wait_ms = WAIT_MAX_MS + 1},
                              {ASK_READ, .length = READ_MAX_BYTES + 1},
                              {ASK_READ, .offset = UINT64_MAX}};
    AUTO_BUFFER out = {0};
    struct ask ask;

    for (size_t i = 0; i < COUNT_OF(bad); i++) {
        out.size = 0;
        ask_put(&out, &bad[i]);
        CHECK_INT(ask_get(buffer_bytes(&out), &ask), -EBADMSG);
    }
    for (size_t size = 0; size < GOLDEN.size; size++)
        CHECK_INT(ask_get(bytes_slice(GOLDEN, 0, size), &ask), -EBADMSG);
    buffer_set(&out, GOLDEN);
    buffer_add(&out, RAW("\0"));
    CHECK_INT(ask_get(buffer_bytes(&out), &ask), -EBADMSG);
}

static void lock_ranges_travel_and_clash(void)
{
    const struct lock_range held = {5, 300, .exclusive = true};
    AUTO_BUFFER out = {0};
    struct lock_range range;

    lock_range_put(&out, &held);
    CHECK_BYTES(buffer_bytes(&out), RAW("\x05\xac\x02\x01\x00"));
    CHECK(lock_range_next(&(struct reader){buffer_bytes(&out)}, &range));
    CHECK(range.first == 5 && range.last == 300 && range.exclusive && !range.flock);
    CHECK(!lock_range_next(&(struct reader){RAW("\x05\x06\x02\x00")}, &range));

    CHECK(lock_ranges_clash(&held, &(struct lock_range){300, 400}));
    CHECK(lock_ranges_clash(&(struct lock_range){0, 5}, &held));
    CHECK(!lock_ranges_clash(&held, &(struct lock_range){301, 400, .exclusive = true}));
    CHECK(!lock_ranges_clash(&held, &(struct lock_range){5, 300, .exclusive = true, .flock = true}));
    CHECK(!lock_ranges_clash(&(struct lock_range){0, 9}, &(struct lock_range){0, 9}));
}

SUITE(CASE(the_encoding_is_pinned), CASE(a_bad_prefix_says_why), CASE(bad_asks_are_refused),
      CASE(lock_ranges_travel_and_clash))
