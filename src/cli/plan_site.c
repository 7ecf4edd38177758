/* What the planners fetch from a running cluster. */
#include <string.h>

#include "edgefs/base/text.h"
#include "edgefs/cli/plan.h"

static bool add_edge(struct plan_site *site, json_t *domains, json_t *edge)
{
    const char *id;
    const char *fog;
    const char *name;
    const char *domain;
    double reliability;
    int up;

    if (json_unpack(edge, "{ss ss ss ss sF sb}", "id", &id, "fog", &fog, "name", &name, "domain", &domain,
                    "reliability", &reliability, "up", &up) < 0)
        return false;
    if (!up || json_object_get(site->indexes, id))
        return true;
    AUTO_FREE char *key = text_format("%s/%s", fog, domain);

    if (!json_object_get(domains, key))
        json_object_set_new(domains, key, json_integer((json_int_t)site->count));
    json_object_set_new(site->indexes, id, json_integer((json_int_t)site->count));
    json_array_append_new(site->names, json_sprintf("%s/%s", fog, name));
    *PUSH(site->edges, site->count) =
        (struct hazard_edge){(uint32_t)json_integer_value(json_object_get(domains, key)), reliability};
    return true;
}

int plan_site_open(struct plan_site *site, const struct address_list *fogs, struct error *error)
{
    AUTO_JSON *status = NULL;
    AUTO_JSON *domains = json_object();

    *site = (struct plan_site){remote_open(fogs), .names = json_array(), .indexes = json_object(),
                               .missing = json_array()};
    TRY(remote_get(&site->remote, "/v1/status", &status, error));
    const json_t *edges = json_object_get(status, "edges");
    bool is_good = json_is_array(edges);

    for (size_t i = 0; i < json_array_size(edges); i++)
        is_good &= add_edge(site, domains, json_array_get(edges, i));
    return is_good ? 0 : remote_reject(&site->remote, error);
}

void plan_site_close(struct plan_site *site)
{
    if (site->remote.client)
        remote_close(&site->remote);
    free(site->edges);
    json_decref(site->names);
    json_decref(site->indexes);
    json_decref(site->missing);
}

int plan_site_read(struct plan_site *site, const char *route,
                   void (*visit)(void *context, const json_t *page), void *context, struct error *error)
{
    AUTO_BUFFER target = {0};

    buffer_printf(&target, "%s", route);
    for (;;) {
        AUTO_JSON *page = NULL;

        TRY(remote_get(&site->remote, buffer_text(&target), &page, error));
        const json_t *cursor = json_object_get(page, "cursor");

        if (!cursor || !json_is_string(json_object_get(page, "fog")))
            return remote_reject(&site->remote, error);
        if (json_object_get(page, "failure"))
            json_array_append(site->missing, json_object_get(page, "fog"));
        visit(context, page);
        if (!json_is_string(cursor))
            return 0;
        target.size = strlen(route);
        buffer_printf(&target, "?cursor=");
        text_add_escaped(&target, bytes_of(json_string_value(cursor)), "");
    }
}

static void insert(struct hazard_set *set, uint32_t edge)
{
    uint32_t at = 0;

    while (at < set->count && set->edges[at] < edge)
        at++;
    if (set->count == POLICY_REPLICAS_MAX || (at < set->count && set->edges[at] == edge))
        return;
    memmove(set->edges + at + 1, set->edges + at, (set->count++ - at) * sizeof(edge));
    set->edges[at] = edge;
}

bool plan_site_locate(const struct plan_site *site, const json_t *set, struct hazard_set *located)
{
    const json_t *edges = json_object_get(set, "edges");
    json_int_t needed = json_integer_value(json_object_get(set, "needed"));

    *located = (struct hazard_set){(uint32_t)needed};
    for (size_t i = 0; i < json_array_size(edges); i++) {
        const char *id = json_string_value(json_array_get(edges, i));
        const json_t *index = id ? json_object_get(site->indexes, id) : NULL;
        if (index)
            insert(located, (uint32_t)json_integer_value(index));
    }
    return needed >= 1 && needed <= located->count;
}
