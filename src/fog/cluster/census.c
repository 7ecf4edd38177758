#include "edgefs/fog/cluster/census.h"

#include <errno.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/thread.h"
#include "edgefs/fog/catalog/extents.h"
#include "edgefs/fog/search/index.h"
#include "edgefs/net/json.h"

#define POLICY_FRESH_MS 1000

struct census {
    pthread_mutex_t lock;
    struct policy root_policy;
    uint64_t fresh_until_ms;
};

struct totals {
    json_int_t streams, blocks, bytes, below_target, conflicts;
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

/* Blocks of one stream that lie on the same edges share a tally, so this does not read every block. */
static int add_up(struct station *station, struct totals *totals, struct error *error)
{
    WITH_SNAPSHOT(txn, station->catalog);
    struct policy policy = {0};
    int64_t last_stream = 0;

    DB_EACH (rows, txn.db, "SELECT stream, blocks, bytes, layout FROM tallies") {
        int64_t stream = db_take_int(&rows);
        int64_t blocks = db_take_int(&rows);
        size_t count;

        totals->blocks += blocks;
        totals->bytes += db_take_int(&rows);
        if (stream != last_stream)
            policy = object_policy(&txn, stream, station->min_replicas);
        last_stream = stream;

        AUTO_FREE struct edge_set *sets = extents_sets(&txn, db_take_bytes(&rows), &count);
        if (count > 0 && !roster_satisfies(station->relay.roster, sets, count, &policy))
            totals->below_target += blocks;
    }
    totals->streams = index_count_streams(txn.db) - 1; /* the root is not news */
    totals->conflicts = DB_INT(txn.db, "SELECT conflicts FROM catalog");
    return txn_status(&txn, error);
}

int census_take(struct station *station, json_t **figures, struct error *error)
{
    AUTO_JSON *edges = roster_report_own(station->relay.roster);
    struct totals totals = {0};

    TRY(add_up(station, &totals, error));
    *figures = json_pack("{ss sO sI sI sI sI sI}", "name", station->name, "edges", edges, "streams",
                         totals.streams, "blocks", totals.blocks, "bytes", totals.bytes,
                         "blocks_below_target", totals.below_target, "conflicts", totals.conflicts);
    return 0;
}

static void answer_own(void *station, struct request *request)
{
    json_t *figures = NULL;
    struct error error;

    if (census_take(station, &figures, &error) < 0)
        request_fail(request, -EIO, "%s", error.text);
    else
        request_reply_json(request, 200, figures);
}

void census_serve_own(struct station *station)
{
    static const struct route route = {"GET", CENSUS_ROUTE, answer_own, .access = FOR_FOGS};

    server_route(station->server, &route, 1, station);
}
