#include "edgefs/fog/failover/takeover.h"

#include <errno.h>

#include "edgefs/base/log.h"
#include "edgefs/fog/failover/registry.h"
#include "edgefs/fog/failover/rollcall.h"
#include "edgefs/net/node.h"

#define ROLLCALL_PATIENCE_MS 8000

struct succession {
    struct stations *stations;
    struct registry registry;
    enum takeover_cause cause;
    struct charter charter;
    struct edge_set needed; /* T2 */
    struct rollcall rollcall;
};

static int read_charter(struct succession *succession, const struct estate *estate, struct error *error)
{
    struct charter *charter = &succession->charter;

    if (succession->registry.etcd)
        TRY(registry_get(&succession->registry, estate->title.realm, charter, error));
    if (!charter->revision || title_supersedes(&estate->title, &charter->title))
        *charter = (struct charter){estate->title, .revision = charter->revision};
    return members_entitle(succession->stations->front->members, &charter->title, error);
}

static int record(struct succession *succession, struct error *error)
{
    if (succession->registry.etcd)
        TRY(registry_put(&succession->registry, &succession->charter, error));
    return members_entitle(succession->stations->front->members, &succession->charter.title, error);
}

static void call_roll(struct succession *succession, const struct title *vacancy)
{
    struct rollcall *rollcall = &succession->rollcall;

    succession->needed = succession->charter.in_sync;
    if (id_is_set(succession->charter.former))
        edge_set_add(&succession->needed, succession->charter.former);
    rollcall->fogs = succession->cause == TAKEOVER_BY_ETCD ? &succession->needed : NULL;
    rollcall->title = vacancy;
    rollcall->probes = !vacancy;
    rollcall_run(rollcall);
}

static bool has_copy(const struct rollcall *rollcall, struct id fog)
{
    const struct holding *holding = rollcall_answer_of(rollcall, fog);

    return holding && holding->milestone.epoch;
}

static int check_copies(const struct succession *succession, struct error *error)
{
    const struct charter *charter = &succession->charter;
    const char *home = charter->title.home;

    if (succession->cause != TAKEOVER_BY_ETCD)
        return rollcall_best(&succession->rollcall) || succession->cause == TAKEOVER_EVEN_EMPTY
                   ? 0
                   : error_set(
                         error, -ENODATA,
                         "no fog that answers has a copy of the catalog of %s; bring one of its buddies "
                         "back, or go on with --empty and then edgefs recover",
                         home);
    if (has_copy(&succession->rollcall, charter->former))
        return 0;
    if (charter->in_sync.count == 0)
        return error_set(error, -ENODATA, "no copy of the catalog of %s was in sync", home);
    for (uint32_t i = 0; i < charter->in_sync.count; i++)
        if (!has_copy(&succession->rollcall, charter->in_sync.edges[i]))
            return error_set(error, -ENODATA,
                             "a copy of the catalog of %s that may have its last writes does not answer",
                             home);
    return 0;
}

static int check_absence(struct succession *succession, const struct peer *owner, struct error *error)
{
    const struct circle *circle = succession->rollcall.circle;

    if (owner &&
        (owner == &circle->peers[circle->self] || rollcall_probe(succession->rollcall.station, owner)))
        return error_set(error, -EBUSY, "fog %s answers; stop it first", owner->card.name);
    call_roll(succession, NULL);
    for (size_t i = 0; owner && i < circle->overlay.count; i++)
        if (succession->rollcall.answers[i].hears_owner || succession->rollcall.answers[i].owns)
            return error_set(error, -EBUSY, "fog %s answers to fog %s; stop it first", owner->card.name,
                             circle->peers[i].card.name);
    return 0;
}

static int vacate(struct succession *succession, const struct peer *owner, struct error *error)
{
    struct charter *charter = &succession->charter;

    TRY(check_absence(succession, owner, error));
    TRY(check_copies(succession, error));
    if (charter->title.term == TERM_MAX)
        return error_set(error, -EOVERFLOW, "the catalog of %s has changed hands too often",
                         charter->title.home);
    charter->former = charter->title.owner;
    charter->title.term++;
    charter->title.owner = NO_ID;
    return record(succession, error);
}

static int start_empty(struct succession *succession, struct error *error)
{
    struct stations *stations = succession->stations;
    uint64_t realm = succession->charter.title.realm;
    struct berth *berth = stations_berth(stations, realm, true);
    WITH_BERTH(berth);

    TRY(stations_make_copies_dir(stations, error));
    log_warning("starting an empty catalog in the place of that of %s", succession->charter.title.home);
    if (!berth->catalog)
        TRY(berth_clear(berth, error));
    return berth->catalog ? 0
                          : catalog_open_empty(berth->path, realm, succession->rollcall.circle->cluster,
                                               &berth->catalog, error);
}

static int fill(struct succession *succession, struct error *error)
{
    struct charter *charter = &succession->charter;

    call_roll(succession, &charter->title);
    TRY(check_copies(succession, error));
    const struct holding *best = rollcall_best(&succession->rollcall);

    if (!best)
        TRY(start_empty(succession, error));
    *charter = (struct charter){charter->title, .revision = charter->revision};
    charter->title.owner = best ? best->fog : succession->stations->home->id;
    return record(succession, error);
}

int takeover_proclaim(struct stations *stations, const struct title *title, struct error *error)
{
    WITH_CIRCLE(circle, stations->front->members);
    AUTO_ROLLCALL rollcall = {stations->front, circle, title->realm, .title = title,
                              .patience_ms = ROLLCALL_PATIENCE_MS};

    rollcall_run(&rollcall);
    const struct holding *heir = rollcall_answer_of(&rollcall, title->owner);
    const struct peer *peer = circle_find(circle, title->owner);

    return heir && heir->owns ? 0
                              : error_set(error, -EIO,
                                          "the catalog of %s has passed to fog %s, which has not taken it up "
                                          "yet; see its log",
                                          title->home, peer ? peer->card.name : ID_TEXT(title->owner));
}

static int succeed(struct succession *succession, struct error *error)
{
    const struct estate *estate = circle_estate_of(succession->rollcall.circle, succession->rollcall.realm);
    const struct title *title = &succession->charter.title;

    if (!estate)
        return error_set(error, -ENOENT, "there is no such catalog");
    TRY(read_charter(succession, estate, error));
    if (id_is_set(title->owner) && title_equal(title, &estate->title))
        TRY(vacate(succession, estate->owner, error));
    if (!id_is_set(title->owner))
        TRY(fill(succession, error));
    return takeover_proclaim(succession->stations, title, error);
}

int takeover_run(struct stations *stations, uint64_t realm, enum takeover_cause cause, struct title *title,
                 struct error *error)
{
    struct station *front = stations->front;
    WITH_CIRCLE(circle, front->members);
    struct succession succession = {stations,
                                    {stations->etcd, front},
                                    cause,
                                    .rollcall = {front, circle, realm, .patience_ms = ROLLCALL_PATIENCE_MS}};
    int result = succeed(&succession, error);

    *title = succession.charter.title;
    rollcall_free(&succession.rollcall);
    return result;
}
