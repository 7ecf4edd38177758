/* edgefs watch */
#include <errno.h>
#include <poll.h>
#include <unistd.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/base/text.h"
#include "edgefs/cli/command.h"
#include "edgefs/cli/mountinfo.h"
#include "edgefs/cli/path.h"
#include "edgefs/cli/program.h"
#include "edgefs/cli/remote.h"
#include "edgefs/cli/sync.h"
#include "edgefs/net/retreat.h"

#define POLL_S 20
#define RETRY_MS 500
#define COMMIT_PATIENCE_MS 2000

struct settings {
    const char *path;
    struct address_list fogs;
    bool null, json;
};

struct watch {
    struct address_list fogs;
    struct buffer path;     /* from the root */
    struct buffer position; /* the part of the target that says what was seen; empty at first */
    size_t missing_count;
    bool null, json;
};

static const struct option_row watch_options[] = {
    {"path", OPTION_TEXT, offsetof(struct settings, path), "PATH", "on a mount, or from the cluster's root",
     .fallback = "/", .operand = true},
    {"null", OPTION_SWITCH, offsetof(struct settings, null), NULL,
     "print the kind and the exact paths, each ended by NUL", .letter = '0'},
    {"json", OPTION_SWITCH, offsetof(struct settings, json), NULL, "print a JSON object on each line"},
    REMOTE_OPTION(struct settings),
    {0},
};

static void watch_free(struct watch *watch)
{
    buffer_free(&watch->path);
    buffer_free(&watch->position);
}

static void add_names(struct buffer *path, const char *more)
{
    struct bytes rest = bytes_of(more);
    struct bytes name;

    while (rest.size) {
        bytes_cut(&rest, '/', &name);
        if (name.size == 0 || bytes_are(name, "."))
            continue;
        buffer_printf(path, "%s", path->size ? "/" : "");
        buffer_add(path, name);
    }
}

/* A path on a mount names the fog too. Any other is taken from the root. */
static int locate(struct watch *watch, const char *typed, struct error *error)
{
    AUTO_MOUNTINFO info = {0};
    AUTO_FREE char *local = realpath(typed, NULL);

    TRY(mountinfo_load(&info, error));
    const struct mounted *mounted = local ? mountinfo_holding(&info, local) : NULL;
    if (!mounted) {
        add_names(&watch->path, typed);
        return 0;
    }
    add_names(&watch->path, mounted->root);
    add_names(&watch->path, path_below(local, mounted->point));

    /* The fog may not have heard yet of a directory that was just made. On a busy mount, go on anyway. */
    int result = sync_wait(mounted->point, COMMIT_PATIENCE_MS, UINT64_MAX, error);
    if (result < 0 && result != -ETIMEDOUT)
        return result;
    return address_parse_list(mounted->source, &watch->fogs, error);
}

/* Without -0 a name is escaped even for a pipe, or one with a newline could forge a change. */
static void add_field(struct buffer *out, const struct watch *watch, struct bytes field, const char *after)
{
    (watch->null ? buffer_add : text_add_shown)(out, field);
    buffer_add(out, watch->null ? bytes_at("", 1) : bytes_of(after));
}

static int add_change(struct buffer *out, const struct watch *watch, const json_t *change)
{
    const char *kind = json_string_value(json_object_get(change, "kind"));
    AUTO_BUFFER path = {0};

    if (!kind)
        return -EBADMSG;
    if (watch->json) {
        json_add_text(out, change);
        buffer_printf(out, "\n");
        return 0;
    }
    add_field(out, watch, bytes_of(kind), " ");
    if (json_object_get(change, "from")) {
        TRY(json_get_bytes(change, "from", &path));
        add_field(out, watch, buffer_bytes(&path), " -> ");
    }
    TRY(json_get_bytes(change, "path", &path));
    add_field(out, watch, path.size ? buffer_bytes(&path) : bytes_of("."), "\n");
    return 0;
}

static void note_missing(struct watch *watch, const json_t *missing)
{
    AUTO_BUFFER names = {0};

    if (json_array_size(missing) > watch->missing_count) {
        json_add_text(&names, missing);
        log_warning("changes at these fogs will show once they are back: %s", buffer_text(&names));
    }
    watch->missing_count = json_array_size(missing);
}

static int print_changes(struct watch *watch, struct remote *remote, struct error *error)
{
    AUTO_BUFFER target = {0};
    AUTO_BUFFER out = {0};
    AUTO_JSON *reply = NULL;

    buffer_printf(&target, "/v1/changes?path=");
    text_add_escaped(&target, buffer_bytes(&watch->path), "/");
    buffer_printf(&target, "&wait=%d%s", POLL_S, buffer_text(&watch->position));
    TRY(remote_get(remote, buffer_text(&target), &reply, error));

    const char *cursor = json_string_value(json_object_get(reply, "cursor"));
    const json_t *changes = json_object_get(reply, "changes");
    if (!cursor)
        return remote_reject(remote, error);
    note_missing(watch, json_object_get(reply, "missing"));
    if (json_flag_at(reply, "lost"))
        log_warning("some changes were missed: the fog no longer knows them");
    for (size_t i = 0; i < json_array_size(changes); i++)
        if (add_change(&out, watch, json_array_get(changes, i)) < 0)
            return remote_reject(remote, error);
    watch->position.size = 0;
    buffer_printf(&watch->position, "&cursor=");
    text_add_escaped(&watch->position, bytes_of(cursor), "");
    return program_print(&out, error);
}

/* So that `edgefs watch | head -1` ends without waiting for a second change. */
static bool reader_is_there(void *context, uint64_t moved_bytes)
{
    struct pollfd output = {.fd = STDOUT_FILENO};

    (void)context, (void)moved_bytes;
    return poll(&output, 1, 0) <= 0;
}

static int follow(struct watch *watch, struct remote *remote, struct error *error)
{
    bool away = false;

    remote->patience_ms += POLL_S * UINT64_C(1000);
    remote->go_on = reader_is_there;
    while (reader_is_there(NULL, 0)) {
        int result = print_changes(watch, remote, error);
        if (result < 0 && result != -EHOSTUNREACH && result != -EINTR)
            return result;
        if (result == -EHOSTUNREACH && !away)
            log_warning("%s; trying again", error->text);
        if (result == 0 && away)
            log_info("the fog is back");
        away = result == -EHOSTUNREACH;
        if (away)
            clock_sleep_ms(max_u64(RETRY_MS, min_u64(remote->retry_after_ms, RETREAT_ASKED_MOST_MS)));
    }
    return error_system(error, -EPIPE, "cannot write to standard output");
}

static int check(struct options *options, struct error *error)
{
    const struct settings *settings = options->settings;

    return settings->null && settings->json ? error_set(error, -EINVAL, "-0 and --json do not go together")
                                            : 0;
}

static int run(const struct options *options, struct error *error)
{
    const struct settings *settings = options->settings;
    AUTO(watch_free)
    struct watch watch = {.fogs = settings->fogs, .null = settings->null, .json = settings->json};

    TRY(locate(&watch, settings->path, error));
    AUTO_REMOTE remote = remote_open(&watch.fogs);
    int result = print_changes(&watch, &remote, error);
    if (result == -ENOENT)
        return error_set(error, result, "cannot watch %s: %s", settings->path, error->text);
    TRY(result);
    log_info("watching /%s", buffer_text(&watch.path));
    return follow(&watch, &remote, error);
}

const struct command command_watch = {
    .name = "watch",
    .usage = "[PATH] [FLAG...]",
    .summary = "Print a line for each change at or below a path, made on any machine.",
    .example = "edgefs watch /mnt/edge/cams",
    .options = watch_options,
    .settings_bytes = sizeof(struct settings),
    .check = check,
    .run = run,
};
