#include "edgefs/fog/edges/inventory.h"

#include <errno.h>

#include "edgefs/fog/edges/visit.h"
#include "site.h"

#define PIECES (CARGO_MAX_PIECES + 100)
#define CATALOG ((struct id){3, 3})

static void listings_are_pinned(void)
{
    static const char golden[] = "\x02\x15\0\0\0\x01\x02\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\x03\x01L";
    AUTO_BUFFER out = {0};
    struct listing listing = {-ENOENT, {{1, 2}, .size = 3, .label = bytes_of("L")}};

    listing_put(&out, &listing);
    CHECK_BYTES(buffer_bytes(&out), bytes_at(golden, sizeof(golden) - 1));
    CHECK(listing_next(&(struct reader){buffer_bytes(&out)}, &listing) && listing.status == -ENOENT);
    CHECK(!listing_next(&(struct reader){bytes_at(golden, sizeof(golden) - 2)}, &listing));
}

static size_t count_listed(const struct site *site, struct id catalog, uint32_t flags)
{
    AUTO_INVENTORY inventory = {site->ids[0], flags, catalog};
    struct error error;
    uint64_t last = 0;
    size_t count = 0;

    while (!inventory.done) {
        CHECK_INT(inventory_turn(&site->relay, &inventory, &error), 0);
        for (size_t i = 0; i < inventory.count; i++, count++) {
            const struct tag *tag = &inventory.listings[i].tag;

            CHECK(tag->id.serial > last && tag->size == 4 && (tag->label.size > 0) == (flags != 0));
            last = tag->id.serial;
        }
    }
    return count;
}

static void pages_and_checks_cover_every_piece_once(void)
{
    struct site site;
    AUTO_FREE struct visit *visits = memory_zeroed(PIECES + 1, sizeof(*visits));
    const struct bytes data = bytes_of("data");
    AUTO_BUFFER label = {0};
    AUTO_BUFFER found = {0};

    site_open(&site, SITE_RARE_HEARTBEAT_MS, 1);
    struct station station = {.relay = site.relay};

    label_put(&label, &(struct label){CATALOG});
    for (uint64_t i = 0; i <= PIECES; i++)
        visits[i] =
            (struct visit){site.ids[0],
                           {{1, i + 1}, checksum_of(data), data.size, i % 2 ? buffer_bytes(&label) : data},
                           data,
                           &found};
    visit_put(&station, visits, PIECES);
    CHECK_INT(count_listed(&site, NO_ID, 0), PIECES);
    CHECK_INT(count_listed(&site, CATALOG, LISTING_LABELS), PIECES / 2);
    CHECK_INT(count_listed(&site, (struct id){3, 4}, 0), 0);
    visit_check(&station, visits, PIECES + 1, true);
    for (size_t i = 0; i <= PIECES; i++)
        CHECK_INT(visits[i].status, visits[i].tag.id.serial > PIECES ? -ENOENT : 0);
    site_close(&site);
}

SUITE(CASE(listings_are_pinned), CASE(pages_and_checks_cover_every_piece_once))
