/* edgefs takeover, and edgefs remove */
#include <errno.h>

#include "edgefs/base/text.h"
#include "edgefs/cli/command.h"
#include "edgefs/cli/program.h"
#include "edgefs/cli/remote.h"

/* Several fogs are asked in turn, and some of them may be silent. */
#define PATIENCE_MS 120000

#define EMPTY_HELP "if no copy of a catalog is left, go on with an empty one"

struct settings {
    const char *name;
    struct address_list fogs;
    bool undo, empty, json;
};

static const struct option_row takeover_options[] = {
    {"name", OPTION_TEXT, offsetof(struct settings, name), "FOG", "the fog that is lost", .operand = true,
     .required = true},
    REMOTE_OPTION(struct settings),
    {"empty", OPTION_SWITCH, offsetof(struct settings, empty), NULL, EMPTY_HELP},
    {"undo", OPTION_SWITCH, offsetof(struct settings, undo), NULL, "give a fog that is back its catalog now"},
    {"json", OPTION_SWITCH, offsetof(struct settings, json), NULL, "print JSON"},
    {0},
};

static const struct option_row remove_options[] = {
    {"name", OPTION_TEXT, offsetof(struct settings, name), "FOG", "the fog, which must be stopped",
     .operand = true, .required = true},
    REMOTE_OPTION(struct settings),
    {"empty", OPTION_SWITCH, offsetof(struct settings, empty), NULL, EMPTY_HELP},
    {"json", OPTION_SWITCH, offsetof(struct settings, json), NULL, "print JSON"},
    {0},
};

static void add_lines(struct buffer *out, const json_t *catalogs)
{
    for (size_t i = 0; i < json_array_size(catalogs); i++) {
        const char *home;
        const char *owner;
        int moved;

        if (json_unpack(json_array_get(catalogs, i), "{ss ss sb}", "home", &home, "owner", &owner, "moved",
                        &moved) == 0)
            buffer_printf(out, "%s owns the catalog of %s %s.\n", SHOWN(bytes_of(owner)),
                          SHOWN(bytes_of(home)), moved ? "now" : "already");
    }
}

static int order(const struct settings *settings, bool removes, struct error *error)
{
    AUTO_REMOTE remote = remote_open(&settings->fogs);
    AUTO_BUFFER target = {0};
    AUTO_BUFFER out = {0};
    AUTO_JSON *answer = NULL;

    remote.patience_ms = PATIENCE_MS;
    buffer_printf(&target, "/v1/%s?%s%sfog=", removes ? "remove" : "takeover",
                  settings->undo ? "undo=1&" : "", settings->empty ? "empty=1&" : "");
    text_add_escaped(&target, bytes_of(settings->name), "");
    TRY(remote_post(&remote, buffer_text(&target), &answer, error));
    const json_t *catalogs = json_object_get(answer, "catalogs");

    if (!json_is_array(catalogs))
        return remote_reject(&remote, error);
    if (settings->json) {
        json_add_text(&out, answer);
        buffer_printf(&out, "\n");
    } else {
        add_lines(&out, catalogs);
        if (removes)
            buffer_printf(&out, "%s is removed.\n", SHOWN(bytes_of(settings->name)));
    }
    return program_print(&out, error);
}

static int take_over(const struct options *options, struct error *error)
{
    return order(options->settings, false, error);
}

static int remove_fog(const struct options *options, struct error *error)
{
    return order(options->settings, true, error);
}

static int check_takeover(struct options *options, struct error *error)
{
    const struct settings *settings = options->settings;

    return settings->undo && settings->empty
               ? error_set(error, -EINVAL, "--undo and --empty do not go together")
               : 0;
}

const struct command command_takeover = {
    .name = "takeover",
    .usage = "FOG [FLAG...]",
    .summary = "Move the catalogs of a fog that is lost to its most current buddy.",
    .example = "edgefs takeover south --fog north:7070",
    .options = takeover_options,
    .settings_bytes = sizeof(struct settings),
    .check = check_takeover,
    .run = take_over,
};

const struct command command_remove = {
    .name = "remove",
    .usage = "FOG [FLAG...]",
    .summary = "Take over from a fog, and strike it from the cluster.",
    .example = "edgefs remove south --fog north:7070",
    .options = remove_options,
    .settings_bytes = sizeof(struct settings),
    .run = remove_fog,
};
