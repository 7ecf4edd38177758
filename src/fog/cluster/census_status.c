/* GET /v1/status: asks every fog for its figures, at once, and adds them up. */
#include <errno.h>
#include <string.h>

#include "edgefs/fog/care/healer.h"
#include "edgefs/fog/cluster/census.h"
#include "edgefs/fog/cluster/members.h"
#include "edgefs/net/json.h"

#define PATIENCE_MS 1500
#define FIGURES_MAX_BYTES (16 * MIB)

static const char *const summed[] = {"streams", "blocks", "bytes", "blocks_below_target", "conflicts"};

/* `figures` has a place for each fog, which stays NULL unless it answers. */
static void ask_others(struct station *station, const struct circle *circle, json_t **figures)
{
    AUTO_FREE struct call *calls = memory_zeroed(circle->overlay.count, sizeof(*calls));
    struct flight *flight = flight_open(station->relay.client);

    for (size_t i = 0; i < circle->overlay.count; i++) {
        const struct peer *peer = &circle->peers[i];
        if (i == circle->self || !peer->up)
            continue;
        calls[i] = (struct call){&peer->card.address, "GET", CENSUS_ROUTE, .patience_ms = PATIENCE_MS,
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

static json_t *names_with_role(const struct circle *circle, const enum overlay_role *roles,
                               enum overlay_role role)
{
    json_t *names = json_array();

    for (size_t i = 0; i < circle->overlay.count; i++)
        if (roles[i] == role)
            json_array_append_new(names, json_string(circle->peers[i].card.name));
    return names;
}

static json_t *describe_fogs(const struct circle *circle)
{
    static const char *const role_names[] = {
        [OVERLAY_STRANGER] = "other",
        [OVERLAY_SELF] = "self",
        [OVERLAY_NEIGHBOUR] = "neighbour",
        [OVERLAY_BUDDY] = "buddy",
    };
    AUTO_FREE bool *down = memory_zeroed(circle->overlay.count, sizeof(*down));
    AUTO_FREE enum overlay_role *roles = memory_zeroed(circle->overlay.count, sizeof(*roles));
    json_t *fogs = json_array();

    for (size_t i = 0; i < circle->overlay.count; i++)
        down[i] = !circle->peers[i].up;
    for (size_t i = 0; i < circle->overlay.count; i++) {
        const struct peer *peer = &circle->peers[i];

        overlay_roles(&circle->overlay, i, down, roles);
        json_t *fog = json_pack("{sb sb ss so so}", "up", (int)peer->up, "root",
                                (int)(peer->card.realm == ROOT_REALM), "role", role_names[peer->role],
                                "buddies", names_with_role(circle, roles, OVERLAY_BUDDY), "neighbours",
                                names_with_role(circle, roles, OVERLAY_NEIGHBOUR));
        json_set_bytes(fog, "name", bytes_of(peer->card.name));
        json_set_bytes(fog, "address", bytes_of(peer->card.address.text));
        json_array_append_new(fogs, fog);
    }
    return fogs;
}

/* Who is up is told as this fog believes it, since that is what it acts on. How full they are is fresh. */
static void refresh_usage(const json_t *by_id, const json_t *told)
{
    static const char *const keys[] = {"capacity", "used", "free"};

    for (size_t i = 0; i < json_array_size(told); i++) {
        const json_t *fresh = json_array_get(told, i);
        const char *id = json_string_value(json_object_get(fresh, "id"));
        json_t *edge = id ? json_object_get(by_id, id) : NULL;

        for (size_t j = 0; json_is_true(json_object_get(fresh, "up")) && edge && j < COUNT_OF(keys); j++)
            json_object_set_new(edge, keys[j],
                                json_integer(json_integer_value(json_object_get(fresh, keys[j]))));
    }
}

static json_t *describe_edges(struct station *station, json_t *const *figures, size_t count)
{
    json_t *edges = roster_report(station->relay.roster);
    AUTO_JSON *by_id = json_object();

    for (size_t i = 0; i < json_array_size(edges); i++) {
        json_t *edge = json_array_get(edges, i);
        json_object_set(by_id, json_string_value(json_object_get(edge, "id")), edge);
    }
    for (size_t i = 0; i < count; i++)
        refresh_usage(by_id, json_object_get(figures[i], "edges"));
    return edges;
}

static void add_totals(json_t *status, const struct circle *circle, json_t *const *figures)
{
    json_t *missing = json_array();

    for (size_t key = 0; key < COUNT_OF(summed); key++) {
        uint64_t sum = 0;
        for (size_t i = 0; i < circle->overlay.count; i++)
            sum += (uint64_t)json_integer_value(json_object_get(figures[i], summed[key]));
        json_object_set_new(status, summed[key], json_integer((json_int_t)sum));
    }
    for (size_t i = 0; i < circle->overlay.count; i++)
        if (!figures[i])
            json_array_append_new(missing, json_string(circle->peers[i].card.name));
    json_object_set_new(status, "missing", missing);
}

void census_serve(struct station *station, struct request *request)
{
    WITH_CIRCLE(circle, station->members);
    AUTO_FREE json_t **figures = (json_t **)memory_zeroed(circle->overlay.count, sizeof(json_t *));
    struct news_head space;
    struct error error;

    if (census_take(station, &figures[circle->self], &error) < 0) {
        request_fail(request, -EIO, "%s", error.text);
        return;
    }
    ask_others(station, circle, figures);
    census_fill(station, &space, true);
    json_t *status =
        json_pack("{so so sI sI sb}", "fogs", describe_fogs(circle), "edges",
                  describe_edges(station, figures, circle->overlay.count), "total_bytes",
                  (json_int_t)space.total_bytes, "free_bytes", (json_int_t)space.free_bytes, "embedded",
                  (int)(address_socket_name(server_address(station->server)) != NULL));

    add_totals(status, circle, figures);
    json_object_set_new(status, "repair", healer_status(station->healer));
    for (size_t i = 0; i < circle->overlay.count; i++)
        json_decref(figures[i]);
    request_reply_json(request, 200, status);
}
