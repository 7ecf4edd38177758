#include "edgefs/fog/fog.h"

#include <errno.h>
#include <string.h>

#include "edgefs/base/log.h"
#include "edgefs/fog/asks/allowance.h"
#include "edgefs/fog/asks/asks.h"
#include "edgefs/fog/asks/digests.h"
#include "edgefs/fog/care/healer.h"
#include "edgefs/fog/cluster/census.h"
#include "edgefs/fog/cluster/members.h"
#include "edgefs/fog/edges/passage.h"
#include "edgefs/fog/edges/waypoint.h"
#include "edgefs/fog/failover/keeper.h"
#include "edgefs/fog/failover/standin.h"
#include "edgefs/fog/failover/takeover.h"
#include "edgefs/fog/guard/guard.h"
#include "edgefs/fog/outlook/outlook.h"
#include "edgefs/fog/recovery/backup.h"
#include "edgefs/fog/recovery/recovery.h"
#include "edgefs/fog/rest/rest.h"
#include "edgefs/fog/rest/stream_cache.h"
#include "edgefs/fog/search/find.h"
#include "edgefs/fog/search/holdings.h"
#include "edgefs/fog/search/lookout.h"
#include "edgefs/fog/web/dashboard.h"
#include "edgefs/fog/web/meter.h"
#include "edgefs/fog/web/metrics.h"
#include "edgefs/net/node.h"

/* For the data that passes through, in all requests together. */
#define PASSING_MAX_BYTES (64 * MIB)
#define SPOUTING_MAX_BYTES (32 * MIB)

struct fog {
    struct home home;
    struct guard *guard;
    struct backups *backups;
    struct station station;
};

static void get_status(void *context, struct request *request)
{
    census_serve(context, request);
}

static void find_blocks(void *context, struct request *request)
{
    find_serve(context, request, false);
}

static void find_streams(void *context, struct request *request)
{
    find_serve(context, request, true);
}

static const struct route routes[] = {
    {"GET", "/v1/status", get_status, .access = FOR_READERS | CONFINES},
    {"GET", "/v1/find/blocks", find_blocks, .access = FOR_READERS | CONFINES},
    {"GET", "/v1/find/streams", find_streams, .access = FOR_READERS | CONFINES},
};

static int open_members(struct fog *fog, const struct fog_config *config, struct error *error)
{
    struct station *station = &fog->station;
    bool is_root = station->realm == ROOT_REALM;
    struct members_config members = {
        .home = &fog->home,
        .client = station->relay.client,
        .self = {.id = fog->home.id,
                 .realm = station->realm,
                 .buddies = config->buddies,
                 .address = *fog_address(fog)},
        .cluster = is_root ? catalog_id(station->catalog) : NO_ID,
        .join = config->join,
        .heartbeat_ms = config->heartbeat_ms,
    };

    /* One that has been taken over is a member like any other. */
    if (is_root && config->join.count > 0 && term_of_tick(catalog_await(station->catalog, 0, 0, 0).tick) == 0)
        return error_set(error, -EEXIST,
                         "%s holds the root of a cluster, which cannot join another; start it without --join",
                         fog->home.path);
    memcpy(members.self.name, station->name, sizeof(station->name));
    return members_open(&members, &station->members, error);
}

static int open_guard(struct fog *fog, const struct fog_config *config, struct error *error)
{
    const struct station *station = &fog->station;
    const struct guard_config guard = {
        .token = config->token,
        .aliases = config->aliases,
        .is_root = station->realm == ROOT_REALM,
        .home = &fog->home,
        .server = station->server,
        .client = station->relay.client,
        .members = station->members,
        .roster = station->relay.roster,
    };
    struct lobby_limits limits = LOBBY_LIMITS;

    limits.served = config->max_requests ? config->max_requests : limits.served;
    server_limit(station->server, &limits);
    return guard_open(&guard, &fog->guard, error);
}

static int start(struct fog *fog, const struct fog_config *config, struct error *error)
{
    struct station *station = &fog->station;

    if (config->name)
        TRY(heartbeat_set_name(station->name, bytes_of(config->name), "name", error));
    TRY(server_bind(&config->listen, &station->server, error));
    TRY(home_open(&fog->home, config->data, "fog", FOG_FORMAT, error));
    TRY(heartbeat_keep_name(&fog->home, "fog", station->name, error));

    AUTO_FREE char *path = text_format("%s/catalog.db", fog->home.path);
    TRY(catalog_open_copy(path, config->join.count > 0, &station->catalog, error));
    station->realm = catalog_realm(station->catalog);
    TRY(open_members(fog, config, error));
    TRY(roster_open(&fog->home, station->name, config->heartbeat_ms, &station->relay.roster, error));
    TRY(open_guard(fog, config, error));
    roster_set_scatter(station->relay.roster, config->scatter);
    roster_federate(station->relay.roster, station->members);
    TRY(stations_open(station, &fog->home, config, error));
    holdings_start(station);
    healer_open(station, config);
    lookout_start(station, config->heartbeat_ms);

    server_route(station->server, routes, COUNT_OF(routes), station);
    asks_serve(station);
    rest_serve(station);
    recovery_serve(station);
    fog->backups = backup_serve(station, &fog->home);
    members_serve(station->members, station->server);
    passage_serve(station);
    waypoint_serve(station);
    census_serve_own(station);
    outlook_serve(station);
    metrics_serve(station);
    dashboard_serve(station->server);
    roster_serve(station->relay.roster, station->server);
    healer_serve(station);
    keeper_serve(station);
    takeover_serve(station);
    TRY(stations_start(station->stations, error));
    TRY(server_start(station->server, error));
    if (!address_socket_name(fog_address(fog)))
        log_info("fog %s serves %s on %s", station->name, fog->home.path, fog_address(fog)->text);
    guard_start(fog->guard);
    members_start(station->members);
    healer_start(station->healer);
    return 0;
}

int fog_start(const struct fog_config *config, struct fog **started, struct error *error)
{
    struct fog *fog = NEW(struct fog);

    fog->station = (struct station){
        .min_replicas = config->min_replicas,
        .run = id_draw(),
        .relay.client = client_open(),
        .relay.meter = meter_open(),
        .stream_cache = stream_cache_open(),
        .rest_allowance = allowance_open(REST_BODIES_MAX_BYTES),
        .digests = digests_open(),
        .allowance = allowance_open(PASSING_MAX_BYTES),
        .passing = allowance_open(PASSING_MAX_BYTES),
        .spouting = allowance_open(SPOUTING_MAX_BYTES),
        .census = census_open(),
        .standins = standins_open(),
    };
    int result = start(fog, config, error);
    if (result < 0) {
        fog_stop(fog);
        return result;
    }
    *started = fog;
    return 0;
}

const struct address *fog_address(const struct fog *fog)
{
    return server_address(fog->station.server);
}

void fog_stop(struct fog *fog)
{
    if (!fog)
        return;
    struct station *station = &fog->station;

    station->stopping = true;
    guard_stop(fog->guard);
    members_stop(station->members);
    roster_stop(station->relay.roster);
    if (station->catalog)
        catalog_interrupt(station->catalog);
    stations_stop(station->stations);
    server_close(station->server);
    lookout_stop(station->lookout);
    healer_close(station->healer);
    stations_close(station->stations);
    guard_close(fog->guard);
    holdings_stop(station->relay.holdings);
    roster_close(station->relay.roster);
    members_close(station->members);
    client_close(station->relay.client);
    catalog_close(station->catalog);
    census_close(station->census);
    meter_close(station->relay.meter);
    allowance_close(station->allowance);
    allowance_close(station->passing);
    allowance_close(station->spouting);
    digests_close(station->digests);
    allowance_close(station->rest_allowance);
    stream_cache_close(station->stream_cache);
    backup_close(fog->backups);
    standins_close(station->standins);
    home_close(&fog->home);
    free(fog);
}
