#include "edgefs/net/news.h"

#include <errno.h>

#include "check.h"
#include "golden.h"

#define HEAD "\x01\x02\x01t\x01\x01z\x03\x04\x0a\x05\x06\x07\x08\x09"
#define STATE "\x0a\x0b\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0"

static int open_with(struct bytes items)
{
    AUTO_BUFFER news = {0};
    struct news_head head;

    buffer_add(&news, RAW(HEAD));
    buffer_add(&news, items);
    return news_open(&(struct reader){buffer_bytes(&news)}, &head);
}

static void the_head_is_pinned(void)
{
    struct news_head head = {.status = -ENOENT,
                             .text = RAW("t"),
                             .flags = NEWS_MORE,
                             .cursor = RAW("z"),
                             .cluster = {3, 4},
                             .home = 10,
                             .tick = 5,
                             .through = 6,
                             .total_bytes = 7,
                             .free_bytes = 8,
                             .min_replicas = 9};
    struct reader in = {RAW(HEAD "\x02\x01\x02")};
    AUTO_BUFFER out = {0};

    news_put_head(&out, &head);
    head = (struct news_head){0};
    CHECK_INT(news_open(&in, &head), 0);
    CHECK_BYTES(in.rest, RAW("\x02\x01\x02"));
    news_put_head(&out, &head);
    CHECK_BYTES(buffer_bytes(&out), RAW(HEAD HEAD));

    CHECK_INT(news_open(&(struct reader){RAW("\x02")}, &head), -EPROTO);
    for (size_t size = 1; size < RAW(HEAD).size; size++)
        CHECK_INT(news_open(&(struct reader){bytes_slice(RAW(HEAD), 0, size)}, &head), -EBADMSG);
}

static void every_kind_is_pinned(void)
{
    const struct bytes golden[NEWS_KINDS] = {
        [NEWS_NODE] = RAW("\x01" STATE),
        [NEWS_GONE] = RAW("\x02\x01\x02"),
        [NEWS_ENTRY] = RAW("\x03\x01\x02\x01n" STATE),
        [NEWS_NO_ENTRY] = RAW("\x04\x01\x02\x01n"),
        [NEWS_BECAME] = RAW("\x05\x01\x02\x03\x04\x07"),
        [NEWS_LANE] = RAW("\x06\x05\x06\x07"),
        [NEWS_REFUSED] = RAW("\x07\x06\x1c\x01n"),
        [NEWS_PIECE] = RAW("\x08\xaa\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\x01n"),
        [NEWS_EXTENT] = RAW("\x09\x07\x0c\x08\x09"),
        [NEWS_MATCH] = RAW("\x0a\x01\x02\x01n"),
    };

    for (enum news_kind kind = NEWS_NODE; kind < NEWS_KINDS; kind++) {
        const struct news_item item = {.kind = kind,
                                       .id = {1, 2},
                                       .other = {3, 4},
                                       .name = RAW("n"),
                                       .run = 5,
                                       .lane = 6,
                                       .piece = 12,
                                       .number = 7,
                                       .offset = 8,
                                       .length = 9,
                                       .status = -ENOSPC,
                                       .checksum = {{0xaa}},
                                       .state = {.id = {10, 11}}};
        struct reader in = {golden[kind]};
        AUTO_ITEM back = {0};
        AUTO_BUFFER out = {0};

        news_put(&out, &item);
        CHECK_BYTES(buffer_bytes(&out), golden[kind]);
        CHECK(news_next(&in, &back) && reader_finish(&in) == 0);
        out.size = 0;
        news_put(&out, &back);
        CHECK_BYTES(buffer_bytes(&out), golden[kind]);
        for (size_t size = 1; size < golden[kind].size; size++)
            CHECK_INT(open_with(bytes_slice(golden[kind], 0, size)), -EBADMSG);
    }
}

static void one_bad_item_spoils_it_all(void)
{
    const struct bytes bad[] = {
        RAW("\x02\x01\x02"
            "\x00"),
        RAW("\x02\x01\x02"
            "\x7f"),
        RAW("\x04\x01\x02\x02.."),
        RAW("\x03\x01\x02\x03x/y" STATE),
        RAW("\x07\x06\x80\x20\x00"),
        RAW("\x09\x00\x00\x00\x81\x80\x80\x02"),
    };

    CHECK_INT(open_with(RAW("\x09\x00\x00\x00\x80\x80\x80\x02")), 0);
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        CHECK_INT(open_with(bad[i]), -EBADMSG);
}

SUITE(CASE(the_head_is_pinned), CASE(every_kind_is_pinned), CASE(one_bad_item_spoils_it_all))
