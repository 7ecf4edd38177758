/* edgefs status */
#include "edgefs/cli/status.h"

#include <errno.h>
#include <string.h>

#include "edgefs/base/clock.h"
#include "edgefs/cli/command.h"
#include "edgefs/cli/program.h"
#include "edgefs/cli/progress.h"
#include "edgefs/cli/remote.h"

#define LOOK_EVERY_MS 500

struct settings {
    struct address_list fogs;
    uint64_t wait_ms;
    bool all, json;
};

static const struct option_row status_options[] = {
    REMOTE_OPTION(struct settings),
    {"all", OPTION_SWITCH, offsetof(struct settings, all), NULL, "list every edge, and the overlay"},
    {"wait", OPTION_TIME, offsetof(struct settings, wait_ms), "TIME",
     "wait this long for the data to be safe, and fail if it is not"},
    {"json", OPTION_SWITCH, offsetof(struct settings, json), NULL, "print JSON"},
    {0},
};

static bool is_safe(const json_t *status)
{
    const char *state = json_text_at(json_object_get(status, "verdict"), "state");

    return strcmp(state, "safe") == 0 || strcmp(state, "one_copy") == 0;
}

static int follow(const struct settings *settings, json_t **status, struct error *error)
{
    AUTO_REMOTE remote = remote_open(&settings->fogs);
    AUTO_PROGRESS progress = {0};
    uint64_t start_ms = clock_ms();
    uint64_t most_below = 1;

    for (;; clock_sleep_ms(LOOK_EVERY_MS)) {
        json_decref(TAKE(*status));
        TRY(remote_get(&remote, "/v1/status", status, error));
        const json_t *verdict = json_object_get(*status, "verdict");
        uint64_t below = json_count_at(*status, "blocks_below_target");

        if (!json_is_array(json_object_get(*status, "edges")) || !json_is_object(verdict))
            return remote_reject(&remote, error);
        if (is_safe(*status) || clock_ms() - start_ms >= settings->wait_ms)
            return 0;
        most_below = max_u64(most_below, below);
        progress_show_share(&progress, below ? 1 - (double)below / (double)most_below : 0, "%s",
                            json_text_at(verdict, "text"));
    }
}

static int run(const struct options *options, struct error *error)
{
    const struct settings *settings = options->settings;
    AUTO_JSON *status = NULL;
    AUTO_BUFFER out = {0};

    TRY(follow(settings, &status, error));
    if (settings->json) {
        json_add_text(&out, status);
        buffer_printf(&out, "\n");
    } else {
        status_add_report(&out, status, settings->all);
    }
    TRY(program_print(&out, error));
    if (options_given(options, "wait") && !is_safe(status))
        return error_set(error, -ETIMEDOUT, "the data is not known to be safe");
    return 0;
}

const struct command command_status = {
    .name = "status",
    .usage = "[FLAG...]",
    .summary = "Say whether the data is safe, and if not, what to do.",
    .example = "edgefs status --fog gateway:7070",
    .options = status_options,
    .settings_bytes = sizeof(struct settings),
    .run = run,
};
