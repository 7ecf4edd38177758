/* One catalog's changes of role. */
#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/fog/cluster/deputies.h"
#include "edgefs/fog/cluster/route.h"
#include "edgefs/fog/failover/duties.h"
#include "edgefs/fog/failover/replay.h"

/* A copy that its owner does without is kept this long, in case a buddy has only come back for a moment. */
#define UNWANTED_BEATS 120

void berth_complain(struct berth *berth, int result, const struct error *error)
{
    if (result < 0 && !berth->stations->front->stopping && strcmp(error->text, berth->complaint.text) != 0) {
        berth->complaint = *error;
        log_warning("%s", error->text);
    }
}

static struct station *set_station(struct berth *berth, struct station *station)
{
    struct stations *stations = berth->stations;
    WITH_LOCK(&stations->lock);
    struct station *old = berth->station;

    berth->station = station;
    if (old)
        duties_interrupt(old);
    if (station && stations->front->stopping)
        duties_interrupt(station);
    condition_wake(&stations->changed);
    return old;
}

static void await_holders(struct berth *berth)
{
    WITH_LOCK(&berth->stations->lock);

    while (berth->holders > 0)
        condition_wait(&berth->stations->changed, &berth->stations->lock, NO_DEADLINE);
}

void berth_vacate(struct berth *berth)
{
    struct station *station = set_station(berth, NULL);

    if (!station)
        return;
    catalog_resign(berth->catalog);
    await_holders(berth);
    duties_close(station);
}

int berth_clear(struct berth *berth, struct error *error)
{
    static const char *const suffixes[] = {"db", "db-wal", "db-shm", "db-ballast"};

    berth_vacate(berth);
    catalog_close(TAKE(berth->catalog));
    berth->settled_tick = 0;
    berth->vouched = false;
    for (size_t i = 0; i < COUNT_OF(suffixes); i++) {
        AUTO_FREE char *path = stations_path(berth->stations, berth->realm, suffixes[i]);

        if (unlink(path) < 0 && errno != ENOENT)
            return error_system(error, -errno, "cannot delete %s", path);
    }
    return 0;
}

int berth_settle(struct berth *berth, struct error *error)
{
    struct milestone milestone;

    TRY(catalog_milestone(berth->catalog, &milestone, error));
    if (berth->settled_tick != milestone.tick)
        TRY(replayer_take(berth->stations->replayer, berth->catalog, error));
    berth->settled_tick = milestone.tick;
    return 0;
}

static void announce(const struct berth *berth, const struct estate *estate, bool owns, bool owned)
{
    if (owns && estate->title.term > 0)
        log_info("this fog owns the catalog of %s now", estate->title.home);
    else if (owned && !owns)
        log_warning("the catalog of %s has passed to %s", berth->title.home,
                    estate && estate->owner ? estate->owner->card.name : "another fog");
}

static int open_station(struct berth *berth, const struct estate *estate, bool owns, struct error *error)
{
    bool owned = berth->station && berth->station->owns;
    struct station *station;

    if (berth->station && owns == owned && (!owns || berth->title.term == estate->title.term))
        return 0;
    berth_vacate(berth);
    if (berth->stations->front->stopping)
        return error_set(error, -EHOSTUNREACH, "fog %s is stopping", berth->stations->front->name);
    catalog_resume(berth->catalog);
    TRY(duties_open(berth->stations, berth->catalog, owns ? &estate->title : NULL, &station, error));
    announce(berth, estate, owns, owned);
    berth->title = estate ? estate->title : berth->title;
    berth->vouched = false;
    set_station(berth, station);
    return 0;
}

static int drop_if_unwanted(struct berth *berth, const struct circle *circle, const struct estate *estate,
                            struct error *error)
{
    struct stations *stations = berth->stations;
    struct deputies deputies = deputies_of(circle, estate);

    if (berth->realm == stations->front->realm || deputies_have(&deputies, stations->home->id) ||
        !estate->owner || estate->owner->failed || berth->station->owns) {
        berth->unwanted_ms = 0;
        return 0;
    }
    berth->unwanted_ms = berth->unwanted_ms ? berth->unwanted_ms : clock_ms();
    if (clock_ms() < berth->unwanted_ms + UNWANTED_BEATS * stations->config.heartbeat_ms)
        return 0;
    /* The owner may have lost a buddy that this fog still hears. */
    AUTO_EXCHANGE exchange = {stations->front,
                              {ASK_WANTS, .realm = berth->realm, .node = stations->home->id}};

    berth->unwanted_ms = 0;
    if (route_ask(&exchange) < 0 || exchange.head.through)
        return 0;
    TRY(berth_settle(berth, error));
    log_info("no longer keeping a copy of the catalog of %s", estate->title.home);
    return berth_clear(berth, error);
}

/* The catalog knows of its own term, even if the member list has been lost or restored. */
static int assert_title(struct berth *berth, const struct milestone *milestone, struct error *error)
{
    struct station *front = berth->stations->front;
    WITH_CIRCLE(circle, front->members);
    const struct estate *estate = circle_estate_of(circle, berth->realm);
    struct title title = {berth->realm, term_of_tick(milestone->tick), milestone->writer};

    if (!estate || estate->title.term >= title.term)
        return 0;
    memcpy(title.home, estate->title.home, sizeof(title.home));
    return members_entitle(front->members, &title, error);
}

int berth_take_role(struct berth *berth, struct error *error)
{
    struct milestone milestone;

    if (!berth->catalog)
        return 0;
    TRY(catalog_milestone(berth->catalog, &milestone, error));
    TRY(assert_title(berth, &milestone, error));
    WITH_CIRCLE(circle, berth->stations->front->members);
    const struct estate *estate = circle_estate_of(circle, berth->realm);

    return open_station(berth, estate, estate && estate->owner == &circle->peers[circle->self], error);
}

int berth_tend(struct berth *berth, struct error *error)
{
    TRY(berth_take_role(berth, error));
    WITH_CIRCLE(circle, berth->stations->front->members);
    const struct estate *estate = circle_estate_of(circle, berth->realm);
    struct milestone milestone;

    if (!berth->station || !estate || berth->station->owns)
        return 0;
    TRY(catalog_milestone(berth->catalog, &milestone, error));
    if (estate->owner && !estate->owner->failed && !id_equal(milestone.writer, estate->title.owner))
        TRY(berth_settle(berth, error));
    return drop_if_unwanted(berth, circle, estate, error);
}
