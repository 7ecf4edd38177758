/* edgefs status */
#include <inttypes.h>
#include <string.h>

#include "edgefs/base/text.h"
#include "edgefs/cli/command.h"
#include "edgefs/cli/program.h"
#include "edgefs/cli/remote.h"

#define TEXT_IN(object, key) (text_in(object, key).text)

struct settings {
    struct address_list fogs;
    bool json;
};

static const struct option_row status_options[] = {
    REMOTE_OPTION(struct settings),
    {"json", OPTION_SWITCH, offsetof(struct settings, json), NULL, "print JSON"},
    {0},
};

static struct short_text text_in(const json_t *object, const char *key)
{
    const json_t *value = json_object_get(object, key);

    return text_show(bytes_at(json_string_value(value), json_string_length(value)));
}

static uint64_t count_in(const json_t *object, const char *key)
{
    return (uint64_t)json_integer_value(json_object_get(object, key));
}

static bool is_up(const json_t *node)
{
    return json_is_true(json_object_get(node, "up"));
}

static const char *plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}

/* The caller frees it. */
static char *join_names(const json_t *names)
{
    AUTO_BUFFER list = {0};

    for (size_t i = 0; i < json_array_size(names); i++) {
        const json_t *name = json_array_get(names, i);
        buffer_printf(&list, "%s", i ? "," : "");
        text_add_shown(&list, bytes_at(json_string_value(name), json_string_length(name)));
    }
    return text_copy(list.size ? buffer_text(&list) : "-");
}

static void add_verdict(struct buffer *out, const json_t *status)
{
    const json_t *edges = json_object_get(status, "edges");
    uint64_t below = count_in(status, "blocks_below_target");
    size_t total = json_array_size(edges);
    size_t missing = json_array_size(json_object_get(status, "missing"));
    size_t down = 0;

    for (size_t i = 0; i < total; i++)
        down += !is_up(json_array_get(edges, i));
    if (down == total)
        buffer_printf(out,
                      "UNAVAILABLE: no edge is up, so no data can be read or stored. Start the edges.\n");
    else if (json_is_true(json_object_get(status, "embedded")))
        buffer_printf(
            out, "One copy: this store keeps each file once, on this device, and is as safe as its disk.\n");
    else if (below)
        buffer_printf(out, "AT RISK: %" PRIu64 " of %" PRIu64 " files %s below the reliability target. %s\n",
                      below, count_in(status, "blocks"), below == 1 ? "is" : "are",
                      down ? "Bring back the edges that are down."
                           : "Add edges in other domains, or lower the target.");
    else if (missing)
        buffer_printf(
            out,
            "UNKNOWN: %zu fog%s did not answer. The files of the others meet their reliability target.\n",
            missing, plural(missing));
    else if (down)
        buffer_printf(out,
                      "Safe: every file meets its reliability target, though %zu of %zu edges %s down.\n",
                      down, total, down == 1 ? "is" : "are");
    else
        buffer_printf(out, "Safe: every file meets its reliability target, and every edge is up.\n");
}

static void add_totals(struct buffer *out, const json_t *status)
{
    uint64_t blocks = count_in(status, "blocks");
    uint64_t streams = count_in(status, "streams");
    uint64_t conflicts = count_in(status, "conflicts");
    const json_t *missing = json_object_get(status, "missing");
    AUTO_FREE char *names = join_names(missing);

    buffer_printf(out, "%s in %" PRIu64 " file%s and %" PRIu64 " stream%s; %s free of %s.\n",
                  SIZE_TEXT(count_in(status, "bytes")), blocks, plural(blocks), streams, plural(streams),
                  SIZE_TEXT(count_in(status, "free_bytes")), SIZE_TEXT(count_in(status, "total_bytes")));
    if (json_array_size(missing))
        buffer_printf(out, "Not counted: the files owned by %s. Start or reconnect %s.\n", names,
                      json_array_size(missing) == 1 ? "that fog" : "those fogs");
    if (conflicts)
        buffer_printf(out, "%" PRIu64 " conflict%s resolved so far; the fog's log names each.\n", conflicts,
                      plural(conflicts));
}

static int column_width(const json_t *nodes, const char *key, const char *heading)
{
    size_t width = strlen(heading);

    for (size_t i = 0; i < json_array_size(nodes); i++)
        width = (size_t)max_u64(width, strlen(TEXT_IN(json_array_get(nodes, i), key)));
    return (int)width;
}

static void add_fogs(struct buffer *out, const json_t *fogs)
{
    int width = column_width(fogs, "name", "FOG");
    int address_width = json_array_size(fogs) > 1 ? column_width(fogs, "address", "ADDRESS") : 0;

    buffer_printf(out, "\n%-*s  STATE  %-*s%s\n", width, "FOG", address_width, "ADDRESS",
                  address_width ? "  ROLE       BUDDIES / NEIGHBOURS" : "");
    for (size_t i = 0; i < json_array_size(fogs); i++) {
        const json_t *fog = json_array_get(fogs, i);
        AUTO_FREE char *buddies = join_names(json_object_get(fog, "buddies"));
        AUTO_FREE char *neighbours = join_names(json_object_get(fog, "neighbours"));

        buffer_printf(out, "%-*s  %-5s  %-*s", width, TEXT_IN(fog, "name"), is_up(fog) ? "up" : "DOWN",
                      address_width, TEXT_IN(fog, "address"));
        if (address_width)
            buffer_printf(out, "  %-9s  %s / %s", TEXT_IN(fog, "role"), buddies, neighbours);
        buffer_printf(out, "\n");
    }
}

static void add_edges(struct buffer *out, const json_t *edges)
{
    int width = column_width(edges, "name", "EDGE");
    int fog_width = column_width(edges, "fog", "FOG");

    buffer_printf(out, "\n%-*s  %-*s  STATE  RELIABILITY        USED        FREE  DOMAIN\n", width, "EDGE",
                  fog_width, "FOG");
    for (size_t i = 0; i < json_array_size(edges); i++) {
        const json_t *edge = json_array_get(edges, i);
        buffer_printf(out, "%-*s  %-*s  %-5s  %-11.9g  %10s  %10s  %s\n", width, TEXT_IN(edge, "name"),
                      fog_width, TEXT_IN(edge, "fog"), is_up(edge) ? "up" : "DOWN",
                      json_number_value(json_object_get(edge, "reliability")),
                      SIZE_TEXT(count_in(edge, "used")), SIZE_TEXT(count_in(edge, "free")),
                      TEXT_IN(edge, "domain"));
    }
}

static int run(const struct options *options, struct error *error)
{
    const struct settings *settings = options->settings;
    AUTO_REMOTE remote = remote_open(&settings->fogs);
    AUTO_JSON *status = NULL;
    AUTO_BUFFER out = {0};

    TRY(remote_get(&remote, "/v1/status", &status, error));
    const json_t *edges = json_object_get(status, "edges");
    if (!json_is_array(edges) || !json_is_integer(json_object_get(status, "blocks_below_target")))
        return remote_reject(&remote, error);
    if (settings->json) {
        remote_add_json(&out, status);
        buffer_printf(&out, "\n");
        return program_print(&out, error);
    }
    add_verdict(&out, status);
    add_totals(&out, status);
    add_fogs(&out, json_object_get(status, "fogs"));
    if (json_array_size(edges))
        add_edges(&out, edges);
    return program_print(&out, error);
}

const struct command command_status = {
    .name = "status",
    .usage = "[FLAG...]",
    .summary = "Say whether the data is safe, and which fogs and edges are up.",
    .example = "edgefs status --fog gateway:7070",
    .options = status_options,
    .settings_bytes = sizeof(struct settings),
    .run = run,
};
