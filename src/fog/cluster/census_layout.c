/* The part of a status that tells of the machines: fogs, edges, the overlay and the global matrix. */
#include <inttypes.h>
#include <string.h>

#include "edgefs/base/text.h"
#include "edgefs/fog/cluster/census_parts.h"
#include "edgefs/fog/failover/stations_parts.h"
#include "edgefs/placement/matrix.h"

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
        json_t *fog =
            json_pack("{sb sb ss so so}", "up", (int)peer->up, "root",
                      (int)(peer == circle_owner_of(circle, ROOT_REALM)), "role", role_names[peer->role],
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

static struct summary summarise(const json_t *edges, const char *fog)
{
    AUTO_FREE struct candidate *live = NULL;
    size_t count = 0;

    for (size_t i = 0; i < json_array_size(edges); i++) {
        const json_t *edge = json_array_get(edges, i);

        if (strcmp(json_text_at(edge, "fog"), fog) == 0 && json_flag_at(edge, "up") &&
            !json_flag_at(edge, "draining"))
            *PUSH(live, count) =
                (struct candidate){.reliability = json_number_value(json_object_get(edge, "reliability")),
                                   .free_bytes = json_count_at(edge, "free")};
    }
    return summary_of(live, count);
}

/* The medians that divide the quadrants, worked out as placement does, from the edges that are listed. */
static json_t *describe_matrix(const struct circle *circle, const json_t *edges)
{
    AUTO_FREE struct partition *partitions = memory_zeroed(circle->overlay.count, sizeof(*partitions));

    for (size_t i = 0; i < circle->overlay.count; i++)
        partitions[i].summary = summarise(edges, circle->peers[i].card.name);
    struct matrix matrix = matrix_of(partitions, circle->overlay.count);

    return json_pack("{sf sI}", "reliability", matrix.reliability.spread.median, "free",
                     (json_int_t)matrix.storage.spread.median);
}

/* `copies` is null unless the owner has answered. */
static json_t *describe_catalogs(const struct circle *circle, json_t *const *figures)
{
    json_t *catalogs = json_array();

    for (const struct estate *estate = circle->estates; estate < circle->estates + circle->estate_count;
         estate++) {
        const struct peer *owner = estate->owner;
        AUTO_FREE char *realm = text_format("%" PRIu64, estate->title.realm);
        const json_t *told = owner ? json_object_get(figures[owner - circle->peers], "copies") : NULL;

        json_array_append_new(catalogs, json_pack("{ss ss? sb sI sO?}", "home", estate->title.home, "owner",
                                                  owner ? owner->card.name : NULL, "root",
                                                  (int)(estate->title.realm == ROOT_REALM), "term",
                                                  (json_int_t)estate->title.term, "copies",
                                                  json_object_get(told, realm)));
    }
    return catalogs;
}

json_t *census_layout(struct station *station, const struct circle *circle, json_t *const *figures)
{
    json_t *edges = describe_edges(station, figures, circle->overlay.count);

    return json_pack(
        "{so so sb si so so}", "fogs", describe_fogs(circle), "catalogs", describe_catalogs(circle, figures),
        "automatic_takeover", (int)(station->stations->etcd != NULL), "overlay_columns",
        (int)overlay_columns(&circle->overlay), "edges", edges, "matrix", describe_matrix(circle, edges));
}
