#include "edgefs/cli/embedded.h"

#include <errno.h>

#include "edgefs/base/text.h"
#include "edgefs/cli/daemon.h"
#include "edgefs/edge/edge.h"
#include "edgefs/fog/fog.h"

#define STORE_FORMAT 1
#define NODE_NAME "local"
#define START_PATIENCE_MS 30000

static int start_fog(struct embedded *embedded, struct error *error)
{
    AUTO_FREE char *data = text_format("%s/fog", embedded->home.path);
    struct fog_config config = {
        .data = data,
        .name = NODE_NAME,
        .listen = address_of_store(embedded->home.path, "fog"),
        .heartbeat_ms = DAEMON_HEARTBEAT_S * UINT64_C(1000),
        .min_replicas = 1,
    };

    return fog_start(&config, &embedded->fog, error);
}

static int start_edge(struct embedded *embedded, struct error *error)
{
    AUTO_FREE char *data = text_format("%s/edge", embedded->home.path);
    struct edge_config config = {
        .data = data,
        .name = NODE_NAME,
        .domain = NODE_NAME,
        .listen = address_of_store(embedded->home.path, "edge"),
        .fogs = {.count = 1, .items = {*fog_address(embedded->fog)}},
        .reliability = DAEMON_RELIABILITY,
    };

    return edge_start(&config, &embedded->edge, error);
}

int embedded_start(struct embedded *embedded, const char *store, struct error *error)
{
    TRY(home_open(&embedded->home, store, "store", STORE_FORMAT, error));
    TRY(start_fog(embedded, error));
    TRY(start_edge(embedded, error));
    if (!edge_await_fog(embedded->edge, START_PATIENCE_MS))
        return error_set(error, -ETIMEDOUT, "the store %s did not start: its edge cannot reach its fog",
                         store);
    return 0;
}

void embedded_stop(struct embedded *embedded)
{
    edge_stop(TAKE(embedded->edge));
    fog_stop(TAKE(embedded->fog));
    home_close(&embedded->home);
}
