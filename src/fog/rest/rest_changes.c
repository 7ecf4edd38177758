/* GET /v1/changes. Each realm has its own order, so a cursor is the cluster's id and a tick for each. */
#include <errno.h>
#include <inttypes.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/text.h"
#include "edgefs/fog/cluster/root_cache.h"
#include "edgefs/fog/rest/rest.h"

/* Once one realm has news, the polls of the others are left behind, and each holds a thread this long. */
#define ROUND_MS 2000
#define LINGER_MS 50

/* A realm's tick before its first change; and that of one that was away when the watch began. */
#define FIRST_TICK 1
#define UNKNOWN_TICK 0

struct position {
    uint64_t realm, tick;
};

struct watch {
    struct rest_call *call;
    struct position *positions;
    size_t count;
    bool resumes, lost;
    json_t *changes, *missing;
};

struct poll {
    struct exchange exchange;
    struct forwarding forwarding;
    bool is_taken;
};

static void watch_free(struct watch *watch)
{
    free(watch->positions);
    json_decref(watch->changes);
    json_decref(watch->missing);
}

static struct position *find_position(const struct watch *watch, uint64_t realm)
{
    for (size_t i = 0; i < watch->count; i++)
        if (watch->positions[i].realm == realm)
            return &watch->positions[i];
    return NULL;
}

static int read_cursor(struct watch *watch, struct id cluster)
{
    struct bytes rest;
    struct bytes part;
    struct bytes realm;
    struct id id;

    watch->resumes = request_argument(watch->call->request, "cursor", &rest);
    if (!watch->resumes)
        return 0;
    bytes_cut(&rest, '.', &part);
    if (!id_parse(part, &id))
        return -EINVAL;
    watch->lost = !id_equal(id, cluster);
    watch->resumes = !watch->lost;
    while (watch->resumes && rest.size) {
        struct position *position = PUSH(watch->positions, watch->count);

        bytes_cut(&rest, '.', &part);
        bytes_cut(&part, '-', &realm);
        TRY(text_to_uint(realm, &position->realm));
        TRY(text_to_uint(part, &position->tick));
        if (position->tick > INT64_MAX)
            return -EINVAL;
    }
    return 0;
}

static int take_answer(struct watch *watch, struct position *position, struct exchange *exchange)
{
    AUTO_JSON *list = json_loads(buffer_text(&exchange->text), 0, NULL);

    if (json_array_extend(watch->changes, list) < 0)
        return error_set(&watch->call->exchange.error, -EIO, "the owner's answer is malformed");
    watch->lost |= watch->resumes && exchange->head.flags & NEWS_RESET;
    position->tick = exchange->head.through;
    return 0;
}

static struct exchange exchange_for(const struct watch *watch, const struct position *position,
                                    uint64_t wait_ms)
{
    return (struct exchange){watch->call->exchange.station,
                             .ask = {ASK_WATCH, .realm = position->realm,
                                     .name = buffer_bytes(&watch->call->path), .offset = position->tick,
                                     .wait_ms = wait_ms, .subtree = watch->call->exchange.ask.subtree}};
}

static int poll_one(struct watch *watch, struct position *position, uint64_t wait_ms)
{
    AUTO_EXCHANGE exchange = exchange_for(watch, position, wait_ms);
    int result = route_ask(&exchange);

    watch->call->exchange.error = exchange.error;
    return result < 0 ? result : take_answer(watch, position, &exchange);
}

/* A top-level stream can be deleted, and made again elsewhere. Its old realm is heard out first. */
static int poll_path(struct watch *watch, uint64_t wait_ms)
{
    struct exchange *exchange = &watch->call->exchange;
    struct bytes rest = exchange->ask.name;
    struct bytes top;
    uint64_t realm;

    if (watch->count == 0) {
        exchange->ask.kind = ASK_INSPECT;
        TRY(pathway_ask(exchange, PATHWAY_EXISTING, 0));
        *PUSH(watch->positions, watch->count) = (struct position){exchange->ask.realm, UNKNOWN_TICK};
    }
    TRY(poll_one(watch, watch->positions, wait_ms));
    bytes_cut(&rest, '/', &top);
    if (json_array_size(watch->changes) ||
        root_cache_realm_of(exchange->station, top, false, &realm, &exchange->error) < 0 ||
        realm == watch->positions->realm)
        return 0;
    *watch->positions = (struct position){realm, UNKNOWN_TICK};
    return poll_one(watch, watch->positions, 0);
}

static int take_poll(struct watch *watch, struct poll *poll)
{
    bool was_left_behind = poll->forwarding.call.result == -ECANCELED;
    struct position *position = find_position(watch, poll->exchange.ask.realm);
    int result = 0;

    poll->is_taken = true;
    if (route_end(&poll->forwarding) == 0)
        result = take_answer(watch, position, &poll->exchange);
    else if (!was_left_behind)
        json_array_append_new(watch->missing, json_string(poll->forwarding.name.text));
    exchange_free(&poll->exchange);
    return result;
}

/* This fog is called like any other, so that one flight waits for all. */
static int poll_all(struct watch *watch, const struct circle *circle, uint64_t wait_ms)
{
    size_t count = circle->estate_count;
    AUTO_FREE struct poll *polls = memory_zeroed(count, sizeof(*polls));
    struct flight *flight = flight_open(watch->call->exchange.station->relay.client);
    uint64_t leave_ms = UINT64_MAX;
    int result = 0;

    json_array_clear(watch->missing);
    for (size_t i = 0; i < count; i++) {
        polls[i].exchange =
            exchange_for(watch, find_position(watch, circle->estates[i].title.realm), wait_ms);
        route_begin(&polls[i].forwarding, &polls[i].exchange,
                    circle->estates[i].owner ? circle->estates[i].owner : &circle->peers[circle->self]);
        if (!polls[i].forwarding.call.done)
            flight_add(flight, &polls[i].forwarding.call, UINT64_MAX);
    }
    while (result == 0 && clock_ms() < leave_ms && flight_pump(flight, LINGER_MS) > 0) {
        for (size_t i = 0; i < count && result == 0; i++)
            if (polls[i].forwarding.call.done && !polls[i].is_taken)
                result = take_poll(watch, &polls[i]);
        if (json_array_size(watch->changes) && wait_ms)
            leave_ms = min_u64(leave_ms, clock_ms() + LINGER_MS);
    }
    flight_close(flight);
    for (size_t i = 0; i < count; i++) {
        int taken = polls[i].is_taken ? 0 : take_poll(watch, &polls[i]);
        result = result < 0 ? result : taken;
    }
    return result;
}

static int poll_root(struct watch *watch, uint64_t wait_ms)
{
    WITH_CIRCLE(circle, watch->call->exchange.station->members);

    for (size_t i = 0; i < circle->estate_count; i++)
        if (!find_position(watch, circle->estates[i].title.realm))
            *PUSH(watch->positions, watch->count) =
                (struct position){circle->estates[i].title.realm, watch->resumes ? FIRST_TICK : UNKNOWN_TICK};
    return circle->estate_count == 1
               ? poll_one(watch, find_position(watch, circle->estates->title.realm), wait_ms)
               : poll_all(watch, circle, wait_ms);
}

/* The first round does not wait, and so hears every realm out: a busy one cannot starve a far one. */
static int follow(struct watch *watch, uint64_t deadline_ms)
{
    for (uint64_t wait_ms = 0;;) {
        TRY(watch->call->path.size ? poll_path(watch, wait_ms) : poll_root(watch, wait_ms));
        uint64_t now_ms = clock_ms();

        if (!watch->resumes || watch->lost || json_array_size(watch->changes) || now_ms >= deadline_ms ||
            watch->call->exchange.station->stopping || request_is_abandoned(watch->call->request))
            return 0;
        if (wait_ms)
            clock_sleep_ms(LINGER_MS); /* changes elsewhere end a round early */
        wait_ms = min_u64(deadline_ms - now_ms, ROUND_MS);
    }
}

static struct id cluster_of(const struct station *station)
{
    WITH_CIRCLE(circle, station->members);

    return circle->cluster;
}

int rest_get_changes(struct rest_call *call)
{
    AUTO(watch_free) struct watch watch = {call, .changes = json_array(), .missing = json_array()};
    struct id cluster = cluster_of(call->exchange.station);
    AUTO_BUFFER cursor = {0};
    struct bytes path = NO_BYTES;
    uint64_t wait_s = 0;

    TRY(rest_allow_arguments(call, (const char *const[]){"path", "cursor", "wait", NULL}));
    request_argument(call->request, "path", &path);
    TRY(rest_set_path(call, path.size && !bytes_are(path, "/") ? path : call->exchange.ask.subtree, false));
    TRY(rest_read_count(call, "wait", &wait_s));
    if (read_cursor(&watch, cluster) < 0)
        return error_set(&call->exchange.error, -EINVAL, "that cursor is not from /v1/changes");
    TRY(follow(&watch, clock_ms() + 1000 * min_u64(wait_s, WAIT_MAX_MS / 1000)));
    buffer_printf(&cursor, "%s", ID_TEXT(cluster));
    for (size_t i = 0; i < watch.count; i++)
        buffer_printf(&cursor, ".%" PRIu64 "-%" PRIu64, watch.positions[i].realm, watch.positions[i].tick);
    request_reply_json(call->request, 200,
                       json_pack("{s:s, s:b, s:O, s:O}", "cursor", buffer_text(&cursor), "lost", watch.lost,
                                 "missing", watch.missing, "changes", watch.changes));
    return 0;
}
