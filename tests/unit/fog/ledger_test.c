#include "edgefs/fog/guard/ledger.h"

#include <errno.h>

#include "check.h"
#include "edgefs/base/file.h"

#define LIST(text) bytes_at(text, sizeof(text) - 1)
#define ISSUED "\x07\0\0\0\0\0\0\0\x02\x01n\x01s\0"
#define REVOKED "\x07\0\0\0\0\0\0\0\x02\x01n\x01s\x01"
#define ANOTHER "\x03\0\0\0\0\0\0\0\x03\x01m\0\0"

static struct ledger *open_in(const struct home *home, uint8_t cluster, int wanted)
{
    struct ledger *ledger = NULL;
    struct error error;

    CHECK_INT(ledger_open(home, &(struct pin){{cluster}}, &ledger, &error), wanted);
    return ledger;
}

static void copies_merge_in_any_order_and_last(void)
{
    AUTO(home_close) struct home home = {0};
    AUTO_BUFFER list = {0};
    struct error error;

    CHECK_INT(home_open(&home, "fog", "fog", 1, &error), 0);
    struct ledger *one = open_in(&home, 1, 0);
    struct ledger *two = open_in(&home, 1, 0);

    CHECK_INT(ledger_merge(one, LIST(ISSUED ANOTHER)), 1);
    CHECK_INT(ledger_merge(two, LIST(ANOTHER REVOKED ISSUED)), 1);
    CHECK(!ledger_is_revoked(one, 7) && ledger_is_revoked(two, 7) &&
          ledger_digest(one) != ledger_digest(two));
    CHECK_INT(ledger_merge(one, LIST(REVOKED)), 1);
    CHECK_INT(ledger_merge(one, LIST(ISSUED)), 0);
    CHECK_INT(ledger_merge(one, LIST("\x07")), -EBADMSG);
    CHECK_INT(ledger_digest(one), ledger_digest(two));
    CHECK_INT(ledger_save(one, &error), 0);
    ledger_close(one);
    ledger_close(two);

    one = open_in(&home, 1, 0);
    two = open_in(&home, 2, 0);
    ledger_add_list(one, &list);
    CHECK_BYTES(buffer_bytes(&list), LIST(ANOTHER REVOKED));
    CHECK(ledger_is_on_disk(one) && !ledger_has(two, 7));
    ledger_close(one);
    ledger_close(two);

    /* One flipped bit must not bring a token back. */
    CHECK_INT(file_load(home.fd, "tokens", KIB, &list), 0);
    list.data[list.size - 1] ^= 1;
    CHECK_INT(file_store(home.fd, "tokens", buffer_bytes(&list)), 0);
    open_in(&home, 1, -EUCLEAN);
    CHECK_INT(file_store(home.fd, "tokens", LIST("\x02")), 0);
    open_in(&home, 1, -EPROTO);
}

SUITE(CASE(copies_merge_in_any_order_and_last))
