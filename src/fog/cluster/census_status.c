/* GET /v1/status: asks every fog for its figures, at once, and adds them up. */
#include <string.h>

#include "edgefs/fog/cluster/census_parts.h"
#include "edgefs/fog/web/diagnosis.h"

#define PATIENCE_MS 1500
#define FIGURES_MAX_BYTES (16 * MIB)

static const char *const summed[] = {
    "streams",   "blocks",         "bytes", "blocks_below_target", "blocks_unavailable",
    "conflicts", "replays_pending"};
static const char *const summed_groups[] = {"repair", "traffic"};

/* All that a confined client learns. `fogs` and `edges` are empty for it. */
static const char *const of_a_subtree[] = {
    "streams", "blocks",  "bytes",   "blocks_below_target", "blocks_unavailable", "stream_list",
    "missing", "verdict", "problems"};

/* `figures` has a place for each fog, which stays NULL unless it answers. */
static void ask_others(struct station *station, const struct circle *circle, const struct census_scope *scope,
                       json_t **figures)
{
    AUTO_BUFFER target = {0};
    AUTO_FREE struct call *calls = memory_zeroed(circle->overlay.count, sizeof(*calls));
    struct flight *flight = flight_open(station->relay.client);

    buffer_printf(&target, CENSUS_ROUTE "?streams=%zu&subtree=", scope->listed_max);
    text_add_escaped(&target, scope->subtree, "");
    for (size_t i = 0; i < circle->overlay.count; i++) {
        const struct peer *peer = &circle->peers[i];
        if (i == circle->self || !peer->up)
            continue;
        calls[i] = (struct call){&peer->card.address, "GET", buffer_text(&target), .patience_ms = PATIENCE_MS,
                                 .reply_max_bytes = FIGURES_MAX_BYTES};
        flight_add(flight, &calls[i], UINT64_MAX);
    }
    while (flight_pump(flight, PATIENCE_MS) > 0)
        continue;
    flight_close(flight);
    for (size_t i = 0; i < circle->overlay.count; i++) {
        AUTO_JSON *answer = calls[i].result == 0 && calls[i].status == 200
                                ? json_loads(buffer_text(&calls[i].reply), 0, NULL)
                                : NULL;
        const char *name = json_string_value(json_object_get(answer, "name"));
        if (name && strcmp(name, circle->peers[i].card.name) == 0)
            figures[i] = TAKE(answer);
        call_free(&calls[i]);
    }
}

static void add_count(json_t *sum, const json_t *more)
{
    uint64_t total = (uint64_t)json_integer_value(sum) + (uint64_t)json_integer_value(more);

    json_integer_set(sum, (json_int_t)total);
}

void census_add_group(json_t *sums, const json_t *more)
{
    const char *key;
    json_t *sum;

    json_object_foreach (sums, key, sum) {
        const json_t *theirs = json_object_get(more, key);

        if (json_is_integer(sum))
            add_count(sum, theirs);
        if (json_is_null(sum) && json_is_string(theirs)) /* of texts, the first stands for all */
            json_object_set_new(sums, key, json_deep_copy(theirs));
        for (size_t i = 0; i < json_array_size(sum); i++)
            add_count(json_array_get(sum, i), json_array_get(theirs, i));
    }
}

static bool owns_any(const struct circle *circle, const struct peer *peer)
{
    for (size_t i = 0; i < circle->estate_count; i++)
        if (circle->estates[i].owner == peer)
            return true;
    return false;
}

static void add_totals(json_t *status, const struct circle *circle, const struct census_scope *scope,
                       json_t *const *figures)
{
    AUTO_JSON *streams = json_array();
    json_t *missing = json_array();

    for (size_t key = 0; key < COUNT_OF(summed); key++) {
        json_t *sum = json_integer(0);

        for (size_t i = 0; i < circle->overlay.count; i++)
            add_count(sum, json_object_get(figures[i], summed[key]));
        json_object_set_new(status, summed[key], sum);
    }
    for (size_t key = 0; key < COUNT_OF(summed_groups); key++) {
        json_t *sums = json_object_get(figures[circle->self], summed_groups[key]);

        for (size_t i = 0; i < circle->overlay.count; i++)
            if (i != circle->self)
                census_add_group(sums, json_object_get(figures[i], summed_groups[key]));
        json_object_set(status, summed_groups[key], sums);
    }
    for (size_t i = 0; i < circle->overlay.count; i++)
        if (figures[i])
            json_array_extend(streams, json_object_get(figures[i], "stream_list"));
        else if (owns_any(circle, &circle->peers[i]))
            json_array_append_new(missing, json_string(circle->peers[i].card.name));
    json_object_set_new(status, "stream_list", census_rank(streams, scope->listed_max));
    json_object_set_new(status, "missing", missing);
}

static void add_space(json_t *status, struct station *station)
{
    struct news_head space;

    census_fill(station, &space, true);
    json_object_update_new(status,
                           json_pack("{sI sI sI sb}", "total_bytes", (json_int_t)space.total_bytes,
                                     "free_bytes", (json_int_t)space.free_bytes, "min_replicas",
                                     (json_int_t)census_min_replicas(station), "embedded",
                                     (int)(address_socket_name(server_address(station->server)) != NULL)));
}

static json_t *confine(const json_t *status, struct bytes subtree)
{
    json_t *kept = json_pack("{s[] s[]}", "fogs", "edges");

    for (size_t i = 0; i < COUNT_OF(of_a_subtree); i++)
        json_object_set(kept, of_a_subtree[i], json_object_get(status, of_a_subtree[i]));
    json_set_bytes(kept, "subtree", subtree);
    return kept;
}

static int answer(struct station *station, struct request *request, struct error *error)
{
    WITH_CIRCLE(circle, station->members);
    AUTO_FREE json_t **figures = (json_t **)memory_zeroed(circle->overlay.count, sizeof(json_t *));
    struct census_scope scope = {request_caller(request)->subtree};
    bool confined = scope.subtree.size > 0;

    TRY(census_read_limit(request, &scope, error));
    TRY(census_take(station, &scope, &figures[circle->self], error));
    ask_others(station, circle, &scope, figures);
    AUTO_JSON *status = census_layout(station, circle, figures);

    add_space(status, station);
    add_totals(status, circle, &scope, figures);
    /* A subtree has one owner, so once that has answered nothing is missing. */
    if (confined && json_count_at(status, "streams") > 0)
        json_array_clear(json_object_get(status, "missing"));
    diagnosis_add(status, confined);
    for (size_t i = 0; i < circle->overlay.count; i++)
        json_decref(figures[i]);
    request_reply_json(request, 200, confined ? confine(status, scope.subtree) : TAKE(status));
    return 0;
}

void census_serve(struct station *station, struct request *request)
{
    struct error error;
    int result = answer(station, request, &error);

    if (result < 0)
        request_fail(request, result, "%s", error.text);
}
