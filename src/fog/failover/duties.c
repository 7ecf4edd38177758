#include "edgefs/fog/failover/duties.h"

#include "edgefs/base/clock.h"
#include "edgefs/fog/asks/claims.h"
#include "edgefs/fog/asks/leases.h"
#include "edgefs/fog/care/collector.h"
#include "edgefs/fog/care/healer.h"
#include "edgefs/fog/care/merger.h"
#include "edgefs/fog/care/warden.h"
#include "edgefs/fog/catalog/fence.h"
#include "edgefs/fog/cluster/steward.h"
#include "edgefs/fog/failover/shipper.h"
#include "edgefs/fog/outlook/readings.h"
#include "edgefs/fog/recovery/recovery.h"
#include "edgefs/fog/rest/stream_leases.h"

static void take_up(struct station *station, const struct title *title)
{
    station->owns = true;
    station->claims = claims_open();
    station->fence = fence_open();
    station->leases = leases_open();
    station->stream_leases = stream_leases_open();
    /* A new catalog has nothing to lock, and an embedded one has no other mount. */
    if (catalog_await(station->catalog, 0, 0, 0).tick > 1 &&
        !address_socket_name(server_address(station->server)))
        leases_await_holders(station->leases);
    shipper_start(station, title);
    recovery_open(station, station->stations->home, station->stations->config.heartbeat_ms);
    healer_open(station, &station->stations->config);
    collector_start(station);
    station->warden = warden_start(station->catalog);
    station->merger = merger_start(station);
    steward_start(station);
    healer_start(station->healer);
}

int duties_open(struct stations *stations, struct catalog *catalog, const struct title *title,
                struct station **opened, struct error *error)
{
    if (title)
        TRY(catalog_reign(catalog, stations->home->id, title->term, error));
    struct station *station = NEW(struct station);

    *station = stations->pattern;
    station->front = stations->front;
    station->realm = catalog_realm(catalog);
    station->catalog = catalog;
    station->run = id_draw();
    station->readings = readings_open(clock_ms());
    if (title)
        take_up(station, title);
    *opened = station;
    return 0;
}

void duties_interrupt(struct station *station)
{
    station->stopping = true;
    if (!station->owns)
        return;
    catalog_interrupt(station->catalog);
    stream_leases_interrupt(station->stream_leases);
}

void duties_close(struct station *station)
{
    if (station->owns) {
        steward_stop(station->steward);
        chore_stop(station->merger);
        chore_stop(station->warden);
        collector_stop(station->collector);
        healer_close(station->healer);
        recovery_close(station);
        shipper_stop(station->shipper);
        stream_leases_close(station->stream_leases);
        leases_close(station->leases);
        claims_close(station->claims);
        fence_close(station->fence);
    }
    readings_close(station->readings);
    free(station);
}
