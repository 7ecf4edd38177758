#include "edgefs/fog/cluster/steward.h"

#include <errno.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/base/thread.h"
#include "edgefs/fog/catalog/tree.h"
#include "edgefs/fog/cluster/root_cache.h"
#include "edgefs/fog/cluster/route.h"

#define PUBLISH_MAX_NAMES 1024
#define FOLLOW_WAIT_MS 10000
#define FOLLOW_PAUSE_MS 50
#define RETRY_MS 500

struct steward {
    struct station *station;
    pthread_t follower, publisher;
    pthread_mutex_t publishing;
    pthread_cond_t owed;
    uint64_t setback; /* how many ticks the catalog has lost of those that the root has heard of */
    bool owing;       /* the last try to publish failed */
};

struct publication {
    struct exchange exchange;
    struct buffer names;
    uint64_t through_tick;
};

/* Only what a portal needs: properties would make the list large. */
static void add_name(struct txn *txn, struct bytes name, struct buffer *out)
{
    AUTO_OBJECT top = {0};
    bool exists = object_find_entry(txn, ROOT_KEY, name, &top);

    top.state.props.size = 0;
    news_put(out, &(struct news_item){.kind = exists ? NEWS_ENTRY : NEWS_NO_ENTRY,
                                      .id = ROOT_ID,
                                      .name = name,
                                      .state = top.state});
}

static int gather(struct station *station, struct publication *publication)
{
    WITH_SNAPSHOT(txn, station->catalog);
    struct ask *ask = &publication->exchange.ask;

    DB_EACH (rows, txn.db, "SELECT tick, name FROM unpublished ORDER BY tick LIMIT ?", PUBLISH_MAX_NAMES) {
        publication->through_tick = db_take_uint(&rows);
        add_name(&txn, db_take_bytes(&rows), &publication->names);
    }
    ask->offset = txn.tick + station->steward->setback;
    ask->node.serial = (uint64_t)DB_INT(txn.db, "SELECT mtime FROM nodes WHERE key = ?", ROOT_KEY);
    ask->body = buffer_bytes(&publication->names);
    return txn_status(&txn, &publication->exchange.error);
}

/* R3: the root has given a directory of ours another name. */
static void take_name(struct txn *txn, const struct news_item *given)
{
    AUTO_OBJECT root = {0};
    AUTO_OBJECT top = {0};
    AUTO_BUFFER meant = {0};
    AUTO_SPOT spot = {0};

    if (!object_find(txn, given->state.id, &top) || top.stream != ROOT_KEY ||
        object_key_at(txn, ROOT_KEY, given->name))
        return;
    struct act act = {.txn = txn, .record = &(struct record){.time_ns = top.state.ctime_ns}};

    object_load(txn, ROOT_KEY, &root);
    object_add_path(txn, top.key, &meant);
    buffer_set(&spot.name, given->name);
    spot.meant = buffer_bytes(&meant);
    tree_detach(&act, &top, &root, spot.meant);
    enact_announce(&act, CHANGE_SILENT, &top, &root, spot.meant, NO_BYTES);
    tree_attach(&act, &top, &root, &spot);
    enact_announce(&act, CHANGE_RENAME, &top, &root, given->name, spot.meant);
}

static void conclude(struct txn *txn, void *context)
{
    const struct publication *publication = context;
    AUTO_ITEM item = {0};

    DB_RUN(txn->db, "DELETE FROM unpublished WHERE tick <= ?", publication->through_tick);
    for (struct reader in = {buffer_bytes(&publication->exchange.items)}; news_next(&in, &item);)
        if (item.kind == NEWS_ENTRY)
            take_name(txn, &item);
}

/* Returns 1 if it published anything. */
static int publish_some(struct station *station, uint64_t patience_ms, struct error *error)
{
    struct publication publication = {.exchange = {station, .ask = {
                                                                .kind = ASK_PUBLISH,
                                                                .realm = ROOT_REALM,
                                                                .token = station->realm,
                                                                .client = bytes_of(station->name),
                                                                .patience_ms = patience_ms,
                                                            }}};
    int result = gather(station, &publication);
    bool any = publication.names.size > 0;

    if (result == 0 && any)
        result = route_ask(&publication.exchange);
    *error = publication.exchange.error;
    if (result == 0 && publication.exchange.head.through)
        station->steward->setback += publication.exchange.head.through;
    else if (result == 0 && any)
        result = catalog_write(station->catalog, conclude, &publication, error);
    exchange_free(&publication.exchange);
    buffer_free(&publication.names);
    return result < 0 ? result : any;
}

void steward_publish(struct station *station, uint64_t patience_ms)
{
    struct steward *steward = station->steward;
    struct error error;
    int result;

    if (!steward)
        return;
    WITH_LOCK(&steward->publishing);
    while ((result = publish_some(station, patience_ms, &error)) > 0)
        continue;
    if (result < 0 && !steward->owing && !station->stopping)
        log_warning("top-level names wait to be published: %s", error.text);
    steward->owing = result < 0;
    if (steward->owing)
        condition_wake(&steward->owed);
}

static void await_debt(struct steward *steward)
{
    WITH_LOCK(&steward->publishing);

    while (!steward->owing && !steward->station->stopping)
        condition_wait(&steward->owed, &steward->publishing, NO_DEADLINE);
}

/* Not the follower's job, as its poll may outlast a short outage by far. */
static void *publish_debts(void *argument)
{
    struct steward *steward = argument;

    for (;;) {
        await_debt(steward);
        if (steward->station->stopping ||
            !members_await(steward->station->members, UINT64_MAX, clock_ms() + RETRY_MS))
            return NULL;
        steward_publish(steward->station, 0);
    }
}

static void *follow_root(void *argument)
{
    struct steward *steward = argument;
    struct station *station = steward->station;
    uint64_t cursor = 0;
    struct error error;
    int result = 0;

    while (!station->stopping) {
        int before = result;

        result = root_cache_refresh(station, &cursor, result < 0 ? RETRY_MS : FOLLOW_WAIT_MS, &error);
        if (result == 0)
            steward_publish(station, 0);
        else if (result != -EHOSTUNREACH && result != before) /* that a fog is away is logged by itself */
            log_warning("cannot follow the root: %s", error.text);

        WITH_CIRCLE(circle, station->members);
        members_await(station->members, result < 0 ? circle->version : UINT64_MAX,
                      clock_ms() + (result < 0 ? RETRY_MS : FOLLOW_PAUSE_MS));
    }
    return NULL;
}

void steward_start(struct station *station)
{
    if (station->realm == ROOT_REALM)
        return;
    struct steward *steward = NEW(struct steward);

    steward->station = station;
    mutex_init(&steward->publishing);
    condition_init(&steward->owed);
    station->steward = steward;
    steward->follower = thread_start("steward", follow_root, steward);
    steward->publisher = thread_start("publisher", publish_debts, steward);
}

void steward_stop(struct steward *steward)
{
    if (!steward)
        return;
    {
        WITH_LOCK(&steward->publishing);
        condition_wake(&steward->owed);
    }
    thread_join(steward->follower);
    thread_join(steward->publisher);
    free(steward);
}
