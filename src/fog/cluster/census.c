#include "edgefs/fog/cluster/census.h"

#include <errno.h>
#include <inttypes.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/thread.h"
#include "edgefs/fog/care/healer.h"
#include "edgefs/fog/catalog/object.h"
#include "edgefs/fog/cluster/census_parts.h"
#include "edgefs/fog/failover/replay.h"
#include "edgefs/fog/failover/shipper.h"
#include "edgefs/fog/web/meter.h"
#include "edgefs/net/json.h"

#define POLICY_FRESH_MS 1000

struct census {
    pthread_mutex_t lock;
    struct policy root_policy;
    uint64_t fresh_until_ms;
};

struct census *census_open(void)
{
    struct census *census = NEW(struct census);

    mutex_init(&census->lock);
    return census;
}

void census_close(struct census *census)
{
    free(census);
}

static struct policy root_policy(struct station *station, bool exact)
{
    struct census *census = station->census;
    WITH_LOCK(&census->lock);

    if (exact || clock_ms() >= census->fresh_until_ms) {
        WITH_SNAPSHOT(txn, station->catalog);
        census->root_policy = object_policy(&txn, ROOT_KEY, station->min_replicas);
        census->fresh_until_ms = clock_ms() + POLICY_FRESH_MS;
    }
    return census->root_policy;
}

void census_fill(struct station *station, struct news_head *head, bool exact)
{
    struct policy policy = root_policy(station, exact);

    roster_space(station->relay.roster, &policy, &head->total_bytes, &head->free_bytes);
    head->min_replicas = station->min_replicas;
}

uint32_t census_min_replicas(struct station *station)
{
    return root_policy(station, false).min_replicas;
}

struct taking {
    const struct census_scope *scope;
    json_t *figures;
    struct error *error;
};

static int count_catalog(struct station *owner, void *context)
{
    struct taking *taking = context;
    AUTO_JSON *more = NULL;
    AUTO_JSON *repair = healer_status(owner->healer);
    AUTO_FREE char *realm = text_format("%" PRIu64, owner->realm);

    TRY(census_count(owner, taking->scope, &more, taking->error));
    json_array_extend(json_object_get(taking->figures, "stream_list"), json_object_get(more, "stream_list"));
    json_object_del(more, "stream_list");
    census_add_group(taking->figures, more);
    json_object_update_missing(taking->figures, more);
    census_add_group(json_object_get(taking->figures, "repair"), repair);
    json_object_set_new(json_object_get(taking->figures, "copies"), realm, shipper_report(owner->shipper));
    return 0;
}

int census_take(struct station *station, const struct census_scope *scope, json_t **taken,
                struct error *error)
{
    AUTO_JSON *figures =
        json_pack("{ss so so so s[] s{} sI}", "name", station->name, "edges",
                  roster_report_own(station->relay.roster), "repair", healer_status(station->healer),
                  "traffic", meter_report(station->relay.meter, clock_ms()), "stream_list", "copies",
                  "replays_pending", (json_int_t)replayer_backlog(station->stations->replayer));

    TRY(stations_each_owned(station->stations, count_catalog, &(struct taking){scope, figures, error}));
    *taken = TAKE(figures);
    return 0;
}

int census_read_limit(const struct request *request, struct census_scope *scope, struct error *error)
{
    struct bytes text;
    uint64_t limit = CENSUS_LISTED_DEFAULT;

    if (request_argument(request, "streams", &text) &&
        (text_to_uint(text, &limit) < 0 || limit > CENSUS_LISTED_MAX))
        return error_set(error, -EINVAL, "streams must be a whole number up to %d, not \"%s\"",
                         CENSUS_LISTED_MAX, SHOWN(text));
    scope->listed_max = (size_t)limit;
    return 0;
}

static void answer_own(void *station, struct request *request)
{
    struct census_scope scope = {0};
    json_t *figures = NULL;
    struct error error;
    int result = census_read_limit(request, &scope, &error);

    request_argument(request, "subtree", &scope.subtree);
    if (result == 0)
        result = census_take(station, &scope, &figures, &error);
    if (result < 0)
        request_fail(request, result, "%s", error.text);
    else
        request_reply_json(request, 200, figures);
}

void census_serve_own(struct station *station)
{
    static const struct route route = {"GET", CENSUS_ROUTE, answer_own, .access = FOR_FOGS};

    server_route(station->server, &route, 1, station);
}
