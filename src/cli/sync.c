/* edgefs sync */
#include "edgefs/cli/sync.h"

#include <errno.h>
#include <sys/xattr.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/text.h"
#include "edgefs/cli/command.h"
#include "edgefs/cli/mountinfo.h"
#include "edgefs/cli/path.h"
#include "edgefs/cli/progress.h"

#define POLL_FIRST_MS 2
#define POLL_MOST_MS 100
#define QUIET_MS 300 /* a shorter wait shows no progress */

/* A mount's state can be the text of an error. */
#define VALUE_MAX_BYTES sizeof(struct error)

struct settings {
    const char *point;
    uint64_t timeout_ms;
};

struct value {
    char text[VALUE_MAX_BYTES];
};

struct backlog {
    uint64_t bytes;
    struct value state; /* why they wait */
};

static const struct option_row sync_options[] = {
    {"mountpoint", OPTION_TEXT, offsetof(struct settings, point), "MOUNTPOINT", "or any path on the mount",
     .operand = true, .required = true},
    {"timeout", OPTION_TIME, offsetof(struct settings, timeout_ms), "TIME",
     "fail after this long (default: never)"},
    {0},
};

static int read_attribute(const char *point, const char *name, struct value *value, struct error *error)
{
    ssize_t size = getxattr(point, name, value->text, sizeof(value->text) - 1);

    if (size < 0 && errno == ENOTCONN)
        return error_set(error, -ENOTCONN, "the process behind %s has died; mount it again to send the rest",
                         point);
    if (size < 0)
        return error_system(error, -errno, "cannot read %s of %s", name, point);
    value->text[size] = '\0';
    return 0;
}

static int read_backlog(const char *point, struct backlog *backlog, struct error *error)
{
    struct value pending = {0};

    TRY(read_attribute(point, "user.edgefs.pending", &pending, error));
    if (text_to_uint(bytes_of(pending.text), &backlog->bytes) < 0)
        return error_set(error, -EBADMSG, "user.edgefs.pending of %s is not a number", point);
    return backlog->bytes ? read_attribute(point, "user.edgefs.state", &backlog->state, error) : 0;
}

int sync_wait(const char *point, uint64_t timeout_ms, uint64_t stall_ms, struct error *error)
{
    AUTO_PROGRESS progress = {0};
    uint64_t start_ms = clock_ms();
    uint64_t moved_ms = start_ms;
    uint64_t least_bytes = UINT64_MAX;
    uint64_t most_bytes = 0;

    for (uint64_t pause_ms = POLL_FIRST_MS;; pause_ms = min_u64(2 * pause_ms, POLL_MOST_MS)) {
        struct backlog backlog = {0};
        TRY(read_backlog(point, &backlog, error));
        if (backlog.bytes == 0)
            return 0;

        uint64_t now_ms = clock_ms();
        if (backlog.bytes < least_bytes) {
            least_bytes = backlog.bytes;
            moved_ms = now_ms;
        }
        if (now_ms - start_ms >= timeout_ms || now_ms - moved_ms >= stall_ms)
            return error_set(error, -ETIMEDOUT, "%s of %s is still in the spool (%s)",
                             SIZE_TEXT(backlog.bytes), point, backlog.state.text);
        most_bytes = max_u64(most_bytes, backlog.bytes);
        if (now_ms - start_ms >= QUIET_MS)
            progress_show_share(&progress, 1 - (double)backlog.bytes / (double)most_bytes, "%s to send (%s)",
                                SIZE_TEXT(backlog.bytes), backlog.state.text);
        clock_sleep_ms(pause_ms);
    }
}

static int run(const struct options *options, struct error *error)
{
    const struct settings *settings = options->settings;
    AUTO_MOUNTINFO info = {0};
    AUTO_FREE char *path = NULL;

    TRY(path_resolve(settings->point, &path, error));
    TRY(mountinfo_load(&info, error));
    const struct mounted *mounted = mountinfo_holding(&info, path);
    if (!mounted)
        return error_set(error, -EINVAL, "%s is not on an edgefs mount", settings->point);
    return sync_wait(mounted->point, options_given(options, "timeout") ? settings->timeout_ms : UINT64_MAX,
                     UINT64_MAX, error);
}

const struct command command_sync = {
    .name = "sync",
    .usage = "MOUNTPOINT [--timeout TIME]",
    .summary = "Wait until all that was written to a mount has reached the cluster.",
    .example = "edgefs sync /mnt/edge --timeout 5m && poweroff",
    .options = sync_options,
    .settings_bytes = sizeof(struct settings),
    .run = run,
};
