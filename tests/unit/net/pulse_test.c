#include "edgefs/net/pulse.h"

#include <errno.h>

#include "check.h"
#include "golden.h"

#define CARD "\x03\x04\x05\x06\x07\x02\x01n\x03h:1\0"
#define TITLE "\x07\x02\x03\x04\x01n"
#define REPORT "\x03\x04\x01\x01z"
#define LISTS "\x0d" CARD "\x06" TITLE
#define GOLDEN RAW("\x01\x01\x02" CARD "\x08\0\0\0\0\0\0\0" LISTS "\x01\x09\x0a\x0b\x05" REPORT "\x01t")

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
        .titles = RAW(TITLE),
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
    pulse.titles = RAW(TITLE "\x07");
    CHECK_INT(round_trip(pulse), -EBADMSG);
    pulse = sample();
    pulse.reports = RAW("\x03\x04\x02\x00");
    CHECK_INT(round_trip(pulse), -EBADMSG);
}

static void titles_have_one_order(void)
{
    const struct title rising[] = {
        {7, 0, {9, 9}}, {7, 1, NO_ID}, {7, 1, {3, 4}}, {7, 1, {3, 5}}, {7, 2, NO_ID}};

    for (size_t a = 0; a < COUNT_OF(rising); a++)
        for (size_t b = 0; b < COUNT_OF(rising); b++)
            CHECK_INT(title_supersedes(&rising[a], &rising[b]), a > b);
}

static void a_removal_holds_until_the_fog_starts_again(void)
{
    const struct card rising[] = {
        {.incarnation = 5}, {.incarnation = 5, .removed = true}, {.incarnation = 6}};

    for (size_t a = 0; a < COUNT_OF(rising); a++)
        for (size_t b = 0; b < COUNT_OF(rising); b++)
            CHECK_INT(card_supersedes(&rising[a], &rising[b]), a > b);
}

SUITE(CASE(the_encoding_is_pinned), CASE(titles_have_one_order),
      CASE(a_removal_holds_until_the_fog_starts_again), CASE(what_is_malformed_is_refused))
