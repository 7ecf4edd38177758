/* edgefs drain */
#include <errno.h>
#include <inttypes.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/text.h"
#include "edgefs/cli/command.h"
#include "edgefs/cli/program.h"
#include "edgefs/cli/progress.h"
#include "edgefs/cli/remote.h"

#define LOOK_EVERY_MS 500

/* An upload that began before the mark may still land there, and an edge that is starting is not down. */
#define LOOKS_TO_BE_SURE 3

struct settings {
    const char *edge;
    struct address_list fogs;
    bool undo, json;
};

static const struct option_row drain_options[] = {
    {"edge", OPTION_TEXT, offsetof(struct settings, edge), "EDGE", "its name, or FOG/NAME", .operand = true,
     .required = true},
    REMOTE_OPTION(struct settings),
    {"undo", OPTION_SWITCH, offsetof(struct settings, undo), NULL, "let the edge take data again"},
    {"json", OPTION_SWITCH, offsetof(struct settings, json), NULL, "print JSON"},
    {0},
};

/* 0 if the edge is empty, and -EINPROGRESS while waiting can help. */
static int judge(const json_t *state, const char *edge, struct error *error)
{
    const char *away = json_string_value(json_array_get(json_object_get(state, "fogs_away"), 0));
    uint64_t blocks = json_count_at(state, "blocks");
    bool emptying =
        blocks > json_count_at(state, "blocks_stuck") || json_count_at(state, "pieces_to_delete") > 0;

    if (emptying && !json_flag_at(state, "up"))
        return error_set(
            error, -EHOSTDOWN,
            "%s is down, and will be emptied when it returns; edgefs status says whether the data "
            "is safe without it",
            edge);
    if (emptying)
        return -EINPROGRESS;
    if (blocks > 0)
        return error_set(error, -ENOSPC,
                         "the other edges cannot take %" PRIu64 " file%s from %s; add an edge or lower the "
                         "target, and the drain goes on, or end it with --undo",
                         blocks, blocks == 1 ? "" : "s", edge);
    return away ? error_set(error, -EHOSTUNREACH, "fog %s is away, and may still have data on %s", away, edge)
                : 0;
}

/* Leaves the last state, if a fog gave one. */
static int follow(const struct settings *settings, json_t **state, struct error *error)
{
    AUTO_REMOTE remote = remote_open(&settings->fogs);
    AUTO_BUFFER target = {0};
    AUTO_PROGRESS progress = {0};

    buffer_printf(&target, "/v1/drain?%sedge=", settings->undo ? "undo=1&" : "");
    text_add_escaped(&target, bytes_of(settings->edge), "");
    for (uint32_t sure_count = 0;; clock_sleep_ms(LOOK_EVERY_MS)) {
        json_decref(TAKE(*state));
        TRY(remote_post(&remote, buffer_text(&target), state, error));
        if (!json_is_integer(json_object_get(*state, "blocks")))
            return remote_reject(&remote, error);
        if (settings->undo)
            return 0;
        int result = judge(*state, settings->edge, error);

        sure_count = result == -EINPROGRESS ? 0 : sure_count + 1;
        if (sure_count == LOOKS_TO_BE_SURE)
            return result;
        progress_show(&progress, "%" PRIu64 " files (%s) to move, %" PRIu64 " pieces to delete",
                      json_count_at(*state, "blocks"), SIZE_TEXT(json_count_at(*state, "bytes")),
                      json_count_at(*state, "pieces_to_delete"));
    }
}

static int run(const struct options *options, struct error *error)
{
    const struct settings *settings = options->settings;
    AUTO_JSON *state = NULL;
    AUTO_BUFFER out = {0};
    int result = follow(settings, &state, error);

    if (settings->json && state) {
        json_add_text(&out, state);
        buffer_printf(&out, "\n");
    } else if (result == 0) {
        buffer_printf(&out, "%s %s.\n", SHOWN(bytes_of(settings->edge)),
                      settings->undo ? "takes data again" : "is empty, and can be switched off");
    }
    TRY(program_print(&out, error));
    return result;
}

const struct command command_drain = {
    .name = "drain",
    .usage = "EDGE [FLAG...]",
    .summary = "Move all data off an edge, and put no more there.",
    .example = "edgefs drain pi-3 --fog gateway:7070",
    .options = drain_options,
    .settings_bytes = sizeof(struct settings),
    .run = run,
};
