/* edgefs find */
#include <errno.h>
#include <unistd.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/query.h"
#include "edgefs/base/text.h"
#include "edgefs/cli/command.h"
#include "edgefs/cli/program.h"
#include "edgefs/cli/remote.h"

/* A fog is silent while it searches, and a search that no index narrows can be long. */
#define SEARCH_PATIENCE_MS 60000

struct settings {
    const char *query;
    struct address_list fogs;
    bool streams, null, json;
};

struct search {
    const struct settings *settings;
    struct buffer after; /* where the next page starts; empty for the first, and after the last */
    json_t *missing;     /* the names of the fogs that did not answer, over all pages */
    bool on_terminal, found_any, complete;
};

#define AT(field) offsetof(struct settings, field)

static const struct option_row find_options[] = {
    {"query", OPTION_TEXT, AT(query), "QUERY", "conditions such as KEY=A|B, KEY>=3 or KEY, joined by commas",
     .operand = true, .required = true},
    {"streams", OPTION_SWITCH, AT(streams), NULL, "find directories, not files"},
    {"null", OPTION_SWITCH, AT(null), NULL, "end each path with NUL, for xargs -0", .letter = '0'},
    {"json", OPTION_SWITCH, AT(json), NULL, "print JSON"},
    REMOTE_OPTION(struct settings),
    {0},
};

static int check(struct options *options, struct error *error)
{
    const struct settings *settings = options->settings;
    struct query *query = NULL;

    if (settings->null && settings->json)
        return error_set(error, -EINVAL, "-0 and --json do not go together");
    TRY(query_parse(bytes_of(settings->query), clock_wall_ns(), &query, error));
    query_free(query);
    return 0;
}

static int add_match(struct buffer *out, struct search *search, const json_t *match)
{
    AUTO_BUFFER path = {0};

    TRY(json_get_bytes(match, "path", &path));
    if (search->settings->json) {
        buffer_printf(out, "%s", search->found_any ? "," : "{\"matches\":[");
        json_add_text(out, match);
    } else {
        if (search->on_terminal)
            text_add_shown(out, buffer_bytes(&path));
        else
            buffer_add(out, buffer_bytes(&path));
        *buffer_extend(out, 1) = search->settings->null ? '\0' : '\n';
    }
    search->found_any = true;
    return 0;
}

static void note_missing(struct search *search, const json_t *names)
{
    for (size_t i = 0; i < json_array_size(names); i++) {
        json_t *name = json_array_get(names, i);
        bool is_new = json_is_string(name);

        for (size_t j = 0; is_new && j < json_array_size(search->missing); j++)
            is_new = !json_equal(name, json_array_get(search->missing, j));
        if (is_new && json_array_append(search->missing, name) < 0)
            abort();
    }
}

static int name_missing(const json_t *names, struct error *error)
{
    size_t count = json_array_size(names);
    AUTO_BUFFER list = {0};

    for (size_t i = 0; i < count; i++)
        buffer_printf(&list, "%s %s", i ? "," : "",
                      SHOWN(bytes_of(json_string_value(json_array_get(names, i)))));
    return error_set(error, -EHOSTUNREACH, "matches may be missing: no answer from the fog%s%s",
                     count == 1 ? "" : "s", buffer_text(&list));
}

static int print_page(struct search *search, struct remote *remote, struct error *error)
{
    AUTO_BUFFER target = {0};
    AUTO_BUFFER out = {0};
    AUTO_JSON *page = NULL;

    buffer_printf(&target, "/v1/find/%s?q=", search->settings->streams ? "streams" : "blocks");
    text_add_escaped(&target, bytes_of(search->settings->query), "");
    if (search->after.size) {
        buffer_printf(&target, "&after=");
        text_add_escaped(&target, buffer_bytes(&search->after), "");
    }
    TRY(remote_get(remote, buffer_text(&target), &page, error));

    const json_t *matches = json_object_get(page, "matches");
    const json_t *next = json_object_get(page, "next");
    if (!json_is_array(matches) || (next && !json_is_string(next)))
        return remote_reject(remote, error);
    for (size_t i = 0; i < json_array_size(matches); i++)
        if (add_match(&out, search, json_array_get(matches, i)) < 0)
            return remote_reject(remote, error);
    search->complete = search->complete && json_flag_at(page, "complete");
    note_missing(search, json_object_get(page, "missing"));
    buffer_set(&search->after, bytes_at(json_string_value(next), json_string_length(next)));
    return program_print(&out, error);
}

static int run(const struct options *options, struct error *error)
{
    const struct settings *settings = options->settings;
    AUTO_JSON *missing = json_array();
    struct search search = {settings, .missing = missing, .on_terminal = isatty(STDOUT_FILENO),
                            .complete = true};
    AUTO_REMOTE remote = remote_open(&settings->fogs);
    AUTO_BUFFER end = {0};
    int result;

    remote.patience_ms = SEARCH_PATIENCE_MS;
    do
        result = print_page(&search, &remote, error);
    while (result == 0 && search.after.size);
    buffer_free(&search.after);

    /* JSON that was begun is ended, even after a failure. */
    if (settings->json && (result == 0 || search.found_any)) {
        buffer_printf(&end, "%s],\"complete\":%s", search.found_any ? "" : "{\"matches\":[",
                      result == 0 && search.complete ? "true" : "false");
        if (json_array_size(missing)) {
            buffer_printf(&end, ",\"missing\":");
            json_add_text(&end, missing);
        }
        buffer_printf(&end, "}\n");
    }
    TRY(program_print(&end, error));
    if (result == 0 && !search.complete)
        return name_missing(missing, error);
    return result;
}

const struct command command_find = {
    .name = "find",
    .usage = "QUERY [FLAG...]",
    .summary = "Print the paths of the files whose properties match a query.",
    .example = "edgefs find 'sensor=temp,floor>=3,time>=-1h'",
    .options = find_options,
    .settings_bytes = sizeof(struct settings),
    .check = check,
    .run = run,
};
