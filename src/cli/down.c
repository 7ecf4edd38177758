/* edgefs down */
#include <errno.h>
#include <signal.h>

#include "edgefs/base/log.h"
#include "edgefs/cli/cluster.h"
#include "edgefs/cli/command.h"
#include "edgefs/cli/member.h"
#include "edgefs/cli/mountpoint.h"
#include "edgefs/cli/program.h"
#include "edgefs/cli/sync.h"

#define DRAIN_STALL_MS 5000

struct settings {
    const char *directory;
};

static const struct option_row down_options[] = {
    {"directory", OPTION_TEXT, offsetof(struct settings, directory), "DIR", "as given to edgefs up",
     .operand = true, .required = true},
    {0},
};

/* A mount that is told to stop sends for only a short while, which a large backlog would outlast. */
static int drain(const struct cluster *cluster, struct error *error)
{
    pid_t pid = 0;

    TRY(member_find(cluster->home.path, CLUSTER_MOUNT, &pid, error));
    if (pid == 0 || !cluster->mountpoint)
        return 0;
    if (kill(pid, SIGCONT) < 0 && errno != ESRCH)
        return error_system(error, -errno, "cannot stop the mount, process %d", pid);
    if (mountpoint_holds(cluster->mountpoint, cluster->listen.text, error) == 1 &&
        sync_wait(cluster->mountpoint, UINT64_MAX, DRAIN_STALL_MS, error) < 0)
        log_warning("%s; the next edgefs up sends what is left", error->text);
    return 0;
}

static int stop(const struct cluster *cluster, const char *name, bool *any, struct error *error)
{
    int stopped = member_stop(cluster->home.path, name, error);

    *any = *any || stopped == 1;
    return stopped;
}

static int run(const struct options *options, struct error *error)
{
    const struct settings *settings = options->settings;
    AUTO_CLUSTER cluster = {0};
    AUTO_BUFFER out = {0};
    bool any = false;

    TRY(cluster_open(&cluster, settings->directory, false, error));
    TRY(drain(&cluster, error));
    TRY(stop(&cluster, CLUSTER_MOUNT, &any, error));
    /* An `up` that was interrupted may have started more than the settings say. */
    for (uint32_t fog = CLUSTER_FOGS_MAX; fog-- > 0;) {
        for (uint32_t i = 0; i < CLUSTER_EDGES_MAX; i++)
            TRY(stop(&cluster, CLUSTER_EDGE(fog, i), &any, error));
        TRY(stop(&cluster, CLUSTER_FOG(fog), &any, error));
    }
    if (cluster.mountpoint)
        TRY(mountpoint_clear_dead(cluster.mountpoint, error));
    buffer_printf(&out, "%s. The data stays in %s.\n", any ? "Stopped" : "Nothing was running",
                  cluster.home.path);
    return program_print(&out, error);
}

const struct command command_down = {
    .name = "down",
    .usage = "DIR",
    .summary = "Unmount and stop a local cluster, and keep its data.",
    .example = "edgefs down demo",
    .options = down_options,
    .settings_bytes = sizeof(struct settings),
    .run = run,
};
