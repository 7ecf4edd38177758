/* What can be wrong with fogs and edges. */
#include <inttypes.h>
#include <string.h>

#include "edgefs/base/text.h"
#include "edgefs/fog/web/diagnosis.h"

/* Space is low once less than one part in this many is free. */
#define LOW_SPACE_PARTS 10

static bool is_up(const json_t *edge)
{
    return json_flag_at(edge, "up");
}

/* One that was drained is meant to be switched off. */
static bool is_missed(const json_t *edge)
{
    return !is_up(edge) && !json_flag_at(edge, "draining");
}

static bool is_draining(const json_t *edge)
{
    return is_up(edge) && json_flag_at(edge, "draining");
}

static bool is_behind_lost_fog(const json_t *status, const json_t *edge)
{
    const json_t *fogs = json_object_get(status, "fogs");

    for (size_t i = 0; i < json_array_size(fogs); i++)
        if (strcmp(json_text_at(json_array_get(fogs, i), "name"), json_text_at(edge, "fog")) == 0)
            return !is_up(json_array_get(fogs, i));
    return false;
}

/* "FOG/EDGE" for each that fits. Of the edges of a fog that is down nothing is known, so none of those. */
static json_t *names_of(const json_t *status, bool (*fits)(const json_t *edge))
{
    const json_t *edges = json_object_get(status, "edges");
    json_t *names = json_array();

    for (size_t i = 0; i < json_array_size(edges); i++) {
        const json_t *edge = json_array_get(edges, i);

        if (fits(edge) && !is_behind_lost_fog(status, edge))
            json_array_append_new(
                names, json_sprintf("%s/%s", json_text_at(edge, "fog"), json_text_at(edge, "name")));
    }
    return names;
}

static bool any_edge(const json_t *status, bool (*fits)(const json_t *edge))
{
    const json_t *edges = json_object_get(status, "edges");

    for (size_t i = 0; i < json_array_size(edges); i++)
        if (fits(json_array_get(edges, i)))
            return true;
    return false;
}

bool diagnosis_misses_edges(const json_t *status)
{
    AUTO_JSON *names = names_of(status, is_missed);

    return json_array_size(names) > 0;
}

static void advise_more_edges(const json_t *status, struct problem *problem)
{
    bool missed = any_edge(status, is_missed);

    buffer_printf(&problem->advice, missed ? "Start the edges that are down. On each:"
                                           : "Start an edge on each device that has a disk:");
    buffer_printf(&problem->command, missed ? DIAGNOSIS_RESTART_EDGE : DIAGNOSIS_ADD_EDGE);
}

void diagnose_no_edges(const json_t *status, struct problem *problem)
{
    if (any_edge(status, is_up))
        return;
    buffer_printf(&problem->text, "No edge is up, so no data can be read or stored.");
    advise_more_edges(status, problem);
}

static size_t count_domains(const json_t *status)
{
    const json_t *edges = json_object_get(status, "edges");
    AUTO_JSON *seen = json_object();

    for (size_t i = 0; i < json_array_size(edges); i++) {
        const json_t *edge = json_array_get(edges, i);
        AUTO_FREE char *domain =
            text_format("%s/%s", json_text_at(edge, "fog"), json_text_at(edge, "domain"));

        if (is_up(edge) && !is_draining(edge))
            json_object_set_new(seen, domain, json_true());
    }
    return json_object_size(seen);
}

void diagnose_few_domains(const json_t *status, struct problem *problem)
{
    size_t count = count_domains(status);
    uint64_t needed = json_count_at(status, "min_replicas");

    if (count >= needed || !any_edge(status, is_up))
        return;
    buffer_printf(&problem->text,
                  "New data waits in the mounts' spools: it needs %" PRIu64 " failure domain%s, and has %zu.",
                  needed, needed == 1 ? "" : "s", count);
    advise_more_edges(status, problem);
}

void diagnose_space(const json_t *status, struct problem *problem)
{
    uint64_t free_bytes = json_count_at(status, "free_bytes");
    uint64_t total_bytes = json_count_at(status, "total_bytes");

    /* With too few domains there is no room either, but that is another problem. */
    if (free_bytes >= total_bytes / LOW_SPACE_PARTS ||
        count_domains(status) < json_count_at(status, "min_replicas"))
        return;
    buffer_printf(&problem->text, "The cluster is %s: %s of %s is free.", free_bytes ? "nearly full" : "full",
                  SIZE_TEXT(free_bytes), SIZE_TEXT(total_bytes));
    buffer_printf(&problem->advice,
                  "Add edges, delete files, or have a stream delete its oldest past a size:");
    buffer_printf(&problem->command, "setfattr -n user.edgefs.quota -v SIZE MOUNT/STREAM");
}

static void say_of_edges(struct problem *problem, const json_t *names, const char *state)
{
    size_t count = json_array_size(names);

    buffer_printf(&problem->text, "%zu edge%s %s: ", count, count == 1 ? " is" : "s are", state);
    diagnosis_add_names(&problem->text, names);
    buffer_printf(&problem->text, ".");
}

void diagnose_edges_down(const json_t *status, struct problem *problem)
{
    AUTO_JSON *names = names_of(status, is_missed);

    if (json_array_size(names) == 0)
        return;
    say_of_edges(problem, names, "down");
    buffer_printf(&problem->advice,
                  "Check the power and the network, or retire the edge with edgefs drain. On the device:");
    buffer_printf(&problem->command, DIAGNOSIS_RESTART_EDGE);
}

void diagnose_draining(const json_t *status, struct problem *problem)
{
    AUTO_JSON *names = names_of(status, is_draining);

    if (json_array_size(names) == 0)
        return;
    say_of_edges(problem, names, "marked for draining");
    buffer_printf(&problem->advice, "To learn when one is empty and can be switched off:");
    buffer_printf(&problem->command, "edgefs drain ");
    text_add_quoted(&problem->command, bytes_of(json_string_value(json_array_get(names, 0))));
}
