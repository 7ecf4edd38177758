/* edgefs fsck */
#include <errno.h>
#include <inttypes.h>

#include "edgefs/base/text.h"
#include "edgefs/cli/command.h"
#include "edgefs/cli/program.h"
#include "edgefs/cli/progress.h"
#include "edgefs/cli/remote.h"

/* A step may have to wait for a batch of repairs, and then for a slow edge. */
#define STEP_PATIENCE_MS 60000

struct settings {
    struct address_list fogs;
    bool json;
};

static const struct option_row fsck_options[] = {
    REMOTE_OPTION(struct settings),
    {"json", OPTION_SWITCH, offsetof(struct settings, json), NULL, "print JSON"},
    {0},
};

static const char *const counters[] = {"bytes", "copies", "bad", "replaced", "unchecked"};

/* `named` has the paths so far, as a file can have many pieces that are lost. */
static void add_step(json_t *report, json_t *named, const json_t *step)
{
    const json_t *lost = json_object_get(step, "lost");
    json_t *failure = json_object_get(step, "failure");

    for (size_t i = 0; i < COUNT_OF(counters); i++)
        json_object_set_new(report, counters[i],
                            json_integer((json_int_t)json_count_at(report, counters[i]) +
                                         (json_int_t)json_count_at(step, counters[i])));
    for (size_t i = 0; i < json_array_size(lost); i++) {
        AUTO_BUFFER key = {0};

        json_add_text(&key, json_array_get(lost, i));
        if (!json_object_get(named, buffer_text(&key)))
            json_array_append(json_object_get(report, "lost"), json_array_get(lost, i));
        json_object_set_new(named, buffer_text(&key), json_true());
    }
    if (json_is_string(failure))
        json_array_append(json_object_get(report, "failures"), failure);
}

static int check_all(struct remote *remote, json_t *report, struct error *error)
{
    AUTO_JSON *named = json_object();
    AUTO_BUFFER target = {0};
    AUTO_PROGRESS progress = {0};

    buffer_printf(&target, "/v1/fsck");
    for (;;) {
        AUTO_JSON *step = NULL;

        TRY(remote_post(remote, buffer_text(&target), &step, error));
        const json_t *cursor = json_object_get(step, "cursor");

        if (!cursor)
            return remote_reject(remote, error);
        add_step(report, named, step);
        if (!json_is_string(cursor))
            return 0;
        progress_show_share(&progress, json_number_value(json_object_get(step, "done")),
                            "%s checked, %" PRIu64 " bad", SIZE_TEXT(json_count_at(report, "bytes")),
                            json_count_at(report, "bad"));
        target.size = 0;
        buffer_printf(&target, "/v1/fsck?cursor=");
        text_add_escaped(&target, bytes_of(json_string_value(cursor)), "");
    }
}

static void add_words(struct buffer *out, const json_t *report)
{
    const json_t *lost = json_object_get(report, "lost");
    AUTO_BUFFER path = {0};

    for (size_t i = 0; i < json_array_size(lost); i++) {
        buffer_printf(out, "no good copy: ");
        text_add_shown(out, json_get_bytes(json_array_get(lost, i), "path", &path) < 0 ? bytes_of("?")
                                                                                       : buffer_bytes(&path));
        buffer_printf(out, "\n");
    }
    buffer_printf(out, "Checked %" PRIu64 " copies of %s: %" PRIu64 " bad, %" PRIu64 " replaced.\n",
                  json_count_at(report, "copies"), SIZE_TEXT(json_count_at(report, "bytes")),
                  json_count_at(report, "bad"), json_count_at(report, "replaced"));
}

static int judge(const json_t *report, struct error *error)
{
    size_t lost_count = json_array_size(json_object_get(report, "lost"));
    const char *failure = json_string_value(json_array_get(json_object_get(report, "failures"), 0));

    if (lost_count > 0)
        return error_set(error, -EIO, "%zu file%s no good copy on the edges that are up", lost_count,
                         lost_count == 1 ? " has" : "s have");
    if (failure)
        return error_set(error, -EIO, "not everything was checked: %s", failure);
    if (json_count_at(report, "unchecked") > 0)
        return error_set(error, -EIO, "not everything was checked: an edge did not answer");
    if (json_count_at(report, "bad") > json_count_at(report, "replaced"))
        return error_set(error, -EIO, "an edge would not take a good copy; repair will put that elsewhere");
    return 0;
}

static int run(const struct options *options, struct error *error)
{
    const struct settings *settings = options->settings;
    AUTO_REMOTE remote = remote_open(&settings->fogs);
    AUTO_JSON *report = json_pack("{s[] s[]}", "lost", "failures");
    AUTO_BUFFER out = {0};

    remote.patience_ms = STEP_PATIENCE_MS;
    TRY(check_all(&remote, report, error));
    if (settings->json) {
        json_add_text(&out, report);
        buffer_printf(&out, "\n");
    } else {
        add_words(&out, report);
    }
    TRY(program_print(&out, error));
    return judge(report, error);
}

const struct command command_fsck = {
    .name = "fsck",
    .usage = "[FLAG...]",
    .summary = "Check every copy in the cluster now, and replace the bad ones.",
    .example = "edgefs fsck --fog gateway:7070",
    .options = fsck_options,
    .settings_bytes = sizeof(struct settings),
    .run = run,
};
