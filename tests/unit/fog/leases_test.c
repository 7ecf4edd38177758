#include "edgefs/fog/asks/leases.h"

#include <errno.h>

#include "check.h"
#include "edgefs/fog/cluster/route.h"
#include "owned_catalog.h"

static int lock(struct station *station, uint64_t file, struct bytes ranges)
{
    AUTO_EXCHANGE exchange = {station, {ASK_LOCK, .run = 1, .node = {1, file}, .body = ranges}};

    return leases_answer(&exchange);
}

static void all_ranges_together_are_bounded(void)
{
    struct station station = {.leases = leases_open()};
    AUTO_BUFFER ranges = {0};
    uint64_t file = 0;

    station.catalog = owned_catalog_open("catalog.db", false);
    for (uint64_t at = 0; ranges.size < 200 * KIB; at += 2)
        lock_range_put(&ranges, &(struct lock_range){at, at});
    while (file < 16 * MIB / ranges.size)
        CHECK_INT(lock(&station, ++file, buffer_bytes(&ranges)), 0);
    CHECK_INT(lock(&station, file + 1, buffer_bytes(&ranges)), -ENOLCK);
    CHECK_INT(lock(&station, file, NO_BYTES), 0);
    CHECK_INT(lock(&station, file + 1, buffer_bytes(&ranges)), 0);
    leases_close(station.leases);
    catalog_close(station.catalog);
}

SUITE(CASE(all_ranges_together_are_bounded))
