/*
 * With etcd: keeps the member list there, and takes over from owners of whose catalogs this fog has copies.
 */
#include <errno.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/fog/failover/registry.h"
#include "edgefs/fog/failover/takeover.h"

#define RETRY_MS 1000

/* While no other fog is up, their addresses may have changed. */
#define LONELY_TRADE_MS 10000

struct watch {
    struct stations *stations;
    uint64_t traded_digest, traded_ms;
    bool etcd_is_away;
    struct error complaint;
};

static bool is_orphaned(struct stations *stations, const struct estate *estate)
{
    AUTO_STATION *station = stations_hold(stations, estate->title.realm);

    return station && (estate->owner ? estate->owner->lost : !id_is_set(estate->title.owner));
}

static void take_over(struct watch *watch, const struct estate *estate)
{
    struct title title;
    struct error error;
    int result = takeover_run(watch->stations, estate->title.realm, TAKEOVER_BY_ETCD, &title, &error);

    /* Another fog may be at it too, and an owner that answers is no trouble. */
    if (result == 0 || result == -ESTALE || result == -EBUSY || watch->stations->front->stopping) {
        watch->complaint.text[0] = '\0';
    } else if (!watch->complaint.text[0]) {
        watch->complaint = error;
        log_warning("cannot take over the catalog of %s yet: %s", estate->title.home, error.text);
    }
}

static void trade(struct watch *watch, const struct circle *circle)
{
    struct station *front = watch->stations->front;
    bool lonely = circle->overlay.count > 1;
    struct error error;

    for (size_t i = 0; i < circle->overlay.count; i++)
        lonely &= i == circle->self || circle->peers[i].lost;
    if (circle->digest == watch->traded_digest &&
        !(lonely && clock_ms() >= watch->traded_ms + LONELY_TRADE_MS))
        return;
    int result = registry_trade_members(&(struct registry){watch->stations->etcd, front}, &error);

    if (result < 0 && !watch->etcd_is_away && !front->stopping)
        log_warning("cannot keep the member list in etcd: %s", error.text);
    watch->etcd_is_away = result < 0;
    watch->traded_digest = result < 0 ? 0 : circle->digest;
    watch->traded_ms = clock_ms();
}

void *takeover_watch(void *argument)
{
    struct watch watch = {argument};
    struct members *members = watch.stations->front->members;

    for (bool goes_on = true; goes_on;) {
        WITH_CIRCLE(circle, members);

        for (size_t i = 0; i < circle->estate_count; i++)
            if (is_orphaned(watch.stations, &circle->estates[i]))
                take_over(&watch, &circle->estates[i]);
        if (id_is_set(circle->cluster))
            trade(&watch, circle);
        goes_on = members_await(members, circle->version, clock_ms() + RETRY_MS);
    }
    return NULL;
}
