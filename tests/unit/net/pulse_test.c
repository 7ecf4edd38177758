#include "edgefs/net/pulse.h"

#include <errno.h>

#include "check.h"
#include "golden.h"

#define CARD "\x03\x04\x05\x06\x07\x02\x01n\x03h:1"
#define REPORT "\x03\x04\x01\x01z"
#define GOLDEN RAW("\x01\x01\x02" CARD "\x08\0\0\0\0\0\0\0\x0c" CARD "\x01\x09\x0a\x0b\x05" REPORT "\x01t")

static struct pulse sample(void)
{
    return (struct pulse){
        .cluster = {1, 2},
        .sender = {.id = {3, 4},
                   .incarnation = 5,
                   .joined = 6,
                   .realm = 7,
                   .buddies = 2,
                   .name = "n",
                   .address = {"h:1"}},
        .digest = 8,
        .cards = RAW(CARD),
        .for_column = true,
        .wait_ms = 9,
        .incarnation = 10,
        .cursor = 11,
        .reports = RAW(REPORT),
        .topic = RAW("t"),
    };
}

static int round_trip(struct pulse pulse)
{
    AUTO_BUFFER out = {0};

    pulse_put(&out, &pulse);
    return pulse_get(buffer_bytes(&out), &pulse);
}

static void the_encoding_is_pinned(void)
{
    struct pulse pulse = sample();
    AUTO_BUFFER out = {0};

    pulse_put(&out, &pulse);
    CHECK_BYTES(buffer_bytes(&out), GOLDEN);
    pulse = (struct pulse){0};
    CHECK_INT(pulse_get(GOLDEN, &pulse), 0);
    out.size = 0;
    pulse_put(&out, &pulse);
    CHECK_BYTES(buffer_bytes(&out), GOLDEN);

    out.size = 0;
    report_put(&out, &(struct report){{3, 4}, true, RAW("z")});
    CHECK_BYTES(buffer_bytes(&out), RAW(REPORT));
}

static void what_is_malformed_is_refused(void)
{
    struct pulse pulse;

    CHECK_INT(pulse_get(RAW("\x02"), &pulse), -EPROTO);
    for (size_t size = 0; size < GOLDEN.size; size++)
        CHECK_INT(pulse_get(bytes_slice(GOLDEN, 0, size), &pulse), -EBADMSG);

    pulse = sample();
    pulse.sender.name[0] = '/';
    CHECK_INT(round_trip(pulse), -EBADMSG);
    pulse = sample();
    pulse.sender.address = (struct address){"h:port"};
    CHECK_INT(round_trip(pulse), -EBADMSG);
    pulse = sample();
    pulse.cards = RAW(CARD "\x03");
    CHECK_INT(round_trip(pulse), -EBADMSG);
    pulse = sample();
    pulse.reports = RAW("\x03\x04\x02\x00");
    CHECK_INT(round_trip(pulse), -EBADMSG);
}

SUITE(CASE(the_encoding_is_pinned), CASE(what_is_malformed_is_refused))
