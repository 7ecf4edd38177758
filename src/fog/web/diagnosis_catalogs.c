/* What can be wrong with catalogs, their owners and their copies. */
#include <string.h>

#include "edgefs/base/text.h"
#include "edgefs/fog/web/diagnosis.h"

static void order(struct problem *problem, const char *command, const json_t *names)
{
    buffer_printf(&problem->command, "edgefs %s ", command);
    text_add_quoted(&problem->command, bytes_of(json_string_value(json_array_get(names, 0))));
}

void diagnose_missing_fogs(const json_t *status, struct problem *problem)
{
    const json_t *missing = json_object_get(status, "missing");
    bool one = json_array_size(missing) == 1;

    if (json_array_size(missing) == 0)
        return;
    buffer_printf(&problem->text, "Not counted: the files owned by ");
    diagnosis_add_names(&problem->text, missing);
    buffer_printf(&problem->text, ", as %s not answer.", one ? "that fog does" : "those fogs do");
    buffer_printf(
        &problem->advice,
        "Writes to them wait. Check the power and the network. If %s stays away%s:", one ? "it" : "one",
        json_flag_at(status, "automatic_takeover") ? ", and etcd does not have a buddy take over"
                                                   : ", have a buddy take over");
    order(problem, "takeover", missing);
}

static json_t *homes_of(const json_t *status, bool (*fits)(const json_t *catalog))
{
    const json_t *catalogs = json_object_get(status, "catalogs");
    json_t *homes = json_array();

    for (size_t i = 0; i < json_array_size(catalogs); i++)
        if (fits(json_array_get(catalogs, i)))
            json_array_append(homes, json_object_get(json_array_get(catalogs, i), "home"));
    return homes;
}

static bool is_ownerless(const json_t *catalog)
{
    return json_is_null(json_object_get(catalog, "owner"));
}

void diagnose_ownerless(const json_t *status, struct problem *problem)
{
    AUTO_JSON *homes = homes_of(status, is_ownerless);

    if (json_array_size(homes) == 0)
        return;
    buffer_printf(&problem->text, "Not counted: the files of ");
    diagnosis_add_names(&problem->text, homes);
    buffer_printf(&problem->text, ", as a takeover has not finished.");
    buffer_printf(&problem->advice, "If that lasts:");
    order(problem, "takeover", homes);
}

/* A catalog that is meant to have no copies is no news. */
static bool is_uncopied(const json_t *catalog)
{
    const json_t *copies = json_object_get(catalog, "copies");

    for (size_t i = 0; i < json_array_size(copies); i++)
        if (json_flag_at(json_array_get(copies, i), "in_sync"))
            return false;
    return json_array_size(copies) > 0;
}

void diagnose_uncopied(const json_t *status, struct problem *problem)
{
    AUTO_JSON *homes = homes_of(status, is_uncopied);

    if (json_array_size(homes) == 0)
        return;
    buffer_printf(&problem->text, "No buddy has a current copy of the catalog of ");
    diagnosis_add_names(&problem->text, homes);
    buffer_printf(&problem->text, ".");
    buffer_printf(&problem->advice, "Start the fogs that are down. To see why each copy is behind:");
    buffer_printf(&problem->command, "edgefs status --json");
}

void diagnose_replays(const json_t *status, struct problem *problem)
{
    if (json_count_at(status, "replays_pending") == 0)
        return;
    buffer_printf(&problem->text, "A fog that was taken over is still handing in writes that only it has.");
    buffer_printf(&problem->advice, "Keep it and its edges running. If that lasts, its log says why:");
    buffer_printf(&problem->command, "journalctl -u edgefs-fog");
}

static bool is_missing(const json_t *status, const char *name)
{
    const json_t *missing = json_object_get(status, "missing");

    for (size_t i = 0; i < json_array_size(missing); i++)
        if (strcmp(json_string_value(json_array_get(missing, i)), name) == 0)
            return true;
    return false;
}

void diagnose_fogs_down(const json_t *status, struct problem *problem)
{
    const json_t *fogs = json_object_get(status, "fogs");
    AUTO_JSON *names = json_array();

    for (size_t i = 0; i < json_array_size(fogs); i++) {
        const json_t *fog = json_array_get(fogs, i);

        if (!json_flag_at(fog, "up") && !is_missing(status, json_text_at(fog, "name")))
            json_array_append(names, json_object_get(fog, "name"));
    }
    if (json_array_size(names) == 0)
        return;
    buffer_printf(&problem->text, "Down, and taken over: ");
    diagnosis_add_names(&problem->text, names);
    buffer_printf(&problem->text, ".");
    buffer_printf(&problem->advice, "A fog that comes back gets its catalog back. If one never will:");
    order(problem, "remove", names);
}
