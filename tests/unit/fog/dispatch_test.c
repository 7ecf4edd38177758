#include "edgefs/fog/failover/dispatch.h"

#include <errno.h>

#include "check.h"
#include "golden.h"

#define TITLE "\x07\x02\x03\x04\x01n"
#define MILESTONE "\x05\x03\x04\x06\x08"

/* The XXH3-128 of no data. */
#define CHECKSUM "\x99\xaa\x06\xd3\x01\x47\x98\xd8\x60\x01\xc3\x24\x46\x8d\x49\x7f"
#define GREETING RAW("\x01" TITLE MILESTONE "\x09\x0a\x0b\x0c\x0d" CHECKSUM "\0")
#define HOLDING RAW("\x01\x02" TITLE MILESTONE "\x09\x0a\0\x01\0")

static const struct title title = {7, 2, {3, 4}, "n"};
static const struct milestone milestone = {5, {3, 4}, 6, 8};

static void the_encodings_are_pinned(void)
{
    struct dispatch dispatch = {title, milestone, 9, 10, 11, 12, 13};
    struct holding holding = {{1, 2}, title, milestone, 9, 10, .vouched = true};
    AUTO_BUFFER out = {0};

    for (int decoded = 0; decoded < 2; decoded++) {
        out.size = 0;
        dispatch_put(&out, &dispatch);
        CHECK_BYTES(buffer_bytes(&out), GREETING);
        out.size = 0;
        holding_put(&out, &holding);
        CHECK_BYTES(buffer_bytes(&out), HOLDING);
        dispatch = (struct dispatch){0};
        holding = (struct holding){0};
        CHECK_INT(dispatch_get(GREETING, &dispatch), 0);
        CHECK_INT(holding_get(HOLDING, &holding), 0);
    }
}

static void what_is_malformed_or_damaged_is_refused(void)
{
    struct dispatch dispatch = {title, milestone, .data = RAW("entries")};
    struct holding holding;
    AUTO_BUFFER out = {0};

    dispatch_put(&out, &dispatch);
    CHECK_INT(dispatch_get(buffer_bytes(&out), &dispatch), 0);
    out.data[out.size - 1] ^= 1;
    CHECK_INT(dispatch_get(buffer_bytes(&out), &dispatch), -EBADMSG);

    out.size = 0;
    dispatch_put(&out, &(struct dispatch){title, .transfer = 1, .total = 3, .data = RAW("four")});
    CHECK_INT(dispatch_get(buffer_bytes(&out), &dispatch), -EBADMSG);
    CHECK_INT(dispatch_get(RAW("\x02"), &dispatch), -EPROTO);
    for (size_t size = 0; size < GREETING.size; size++)
        CHECK_INT(dispatch_get(bytes_slice(GREETING, 0, size), &dispatch), -EBADMSG);
    for (size_t size = 0; size < HOLDING.size; size++)
        CHECK_INT(holding_get(bytes_slice(HOLDING, 0, size), &holding), -EBADMSG);
}

SUITE(CASE(the_encodings_are_pinned), CASE(what_is_malformed_or_damaged_is_refused))
