/* edgefs up */
#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "edgefs/cli/command.h"
#include "edgefs/cli/credentials.h"
#include "edgefs/cli/launch.h"
#include "edgefs/cli/member.h"
#include "edgefs/cli/path.h"
#include "edgefs/cli/program.h"

struct settings {
    const char *directory, *mount;
    uint32_t fogs, edges;
    struct address listen;
    bool tls;
};

#define AT(field) offsetof(struct settings, field)

static const struct option_row up_options[] = {
    {"directory", OPTION_TEXT, AT(directory), "DIR", "holds the data, logs and settings; made if missing",
     .operand = true, .required = true},
    {"fogs", OPTION_COUNT, AT(fogs), "N", "how many fogs", .fallback = "1", .least = "1",
     .most = OPTION_TEXT_OF(CLUSTER_FOGS_MAX)},
    {"edges", OPTION_COUNT, AT(edges), "N", "how many edges for each fog", .fallback = "3", .least = "1",
     .most = OPTION_TEXT_OF(CLUSTER_EDGES_MAX)},
    {"mount", OPTION_TEXT, AT(mount), "DIR", "mount the cluster there; made if missing"},
    {"listen", OPTION_ADDRESS, AT(listen), "HOST:PORT", "the first fog's address; port 0 picks one",
     .fallback = ADDRESS_DEFAULT_FOG},
    {"tls", OPTION_SWITCH, AT(tls), NULL, "use TLS and tokens, which it puts in DIR/" CLUSTER_TOKENS},
    {0},
};

static int check(struct options *options, struct error *error)
{
    const struct settings *settings = options->settings;
    AUTO_FREE char *directory = NULL;
    AUTO_FREE char *point = NULL;

    if (!address_is_local(&settings->listen))
        return error_set(error, -EINVAL,
                         "--listen: %s is not on loopback; to serve a network, run edgefs fog",
                         settings->listen.text);
    if (!settings->mount)
        return 0;
    TRY(path_resolve(settings->directory, &directory, error));
    TRY(path_resolve(settings->mount, &point, error));
    if (path_below(directory, point))
        return error_set(error, -EINVAL, "--mount: %s would hide the cluster's own files", settings->mount);
    if (strchr(directory, '"'))
        return error_set(error, -EINVAL, "%s cannot hold a spool, as its path has a double quote", directory);
    return 0;
}

static int check_stopped(const struct cluster *cluster, const char *name, const char *flag,
                         struct error *error)
{
    pid_t pid = 0;

    TRY(member_find(cluster->home.path, name, &pid, error));
    if (pid)
        return error_set(error, -EBUSY, "%s cannot change while the cluster runs; first run edgefs down %s",
                         flag, cluster->home.path);
    return 0;
}

static int check_all_stopped(const struct cluster *cluster, const char *flag, struct error *error)
{
    for (uint32_t fog = 0; fog < cluster->fogs; fog++) {
        TRY(check_stopped(cluster, CLUSTER_FOG(fog), flag, error));
        for (uint32_t i = 0; i < cluster->edges; i++)
            TRY(check_stopped(cluster, CLUSTER_EDGE(fog, i), flag, error));
    }
    return check_stopped(cluster, CLUSTER_MOUNT, flag, error);
}

static int change_address(struct cluster *cluster, const struct address *listen, struct error *error)
{
    const char *port = strrchr(listen->text, ':');
    bool any_port = port && strcmp(port, ":0") == 0;
    size_t compared = any_port ? (size_t)(port + 1 - listen->text) : sizeof(listen->text);

    if (strncmp(listen->text, cluster->listen.text, compared) == 0)
        return 0;
    TRY(check_all_stopped(cluster, "--listen", error));
    cluster->listen = *listen;
    return 0;
}

static int change_mountpoint(struct cluster *cluster, const char *typed, struct error *error)
{
    AUTO_FREE char *point = NULL;

    TRY(path_resolve(typed, &point, error));
    if (cluster->mountpoint && strcmp(point, cluster->mountpoint) != 0)
        TRY(check_stopped(cluster, CLUSTER_MOUNT, "--mount", error));
    free(cluster->mountpoint);
    cluster->mountpoint = TAKE(point);
    return 0;
}

/* Flags replace the saved settings, and defaults serve only a new cluster. */
static int apply_flags(struct cluster *cluster, const struct options *options, struct error *error)
{
    const struct settings *settings = options->settings;

    if (options_given(options, "tls") && settings->tls != cluster->tls) {
        TRY(check_all_stopped(cluster, "--tls", error));
        cluster->tls = settings->tls;
    }
    if (cluster->edges == 0) {
        cluster->fogs = settings->fogs;
        cluster->edges = settings->edges;
        cluster->listen = settings->listen;
    } else if (options_given(options, "listen")) {
        TRY(change_address(cluster, &settings->listen, error));
    }
    if (options_given(options, "fogs")) {
        if (settings->fogs < cluster->fogs)
            return error_set(error, -EINVAL, "%s keeps data on %" PRIu32 " fogs, so --fogs cannot be less",
                             cluster->home.path, cluster->fogs);
        cluster->fogs = settings->fogs;
    }
    if (options_given(options, "edges")) {
        if (settings->edges < cluster->edges)
            return error_set(error, -EINVAL, "%s keeps data on %" PRIu32 " edges, so --edges cannot be less",
                             cluster->home.path, cluster->edges);
        cluster->edges = settings->edges;
    }
    return settings->mount ? change_mountpoint(cluster, settings->mount, error) : 0;
}

/* Adds a line to paste into a shell, which ends in `word`. */
static void add_hint(struct buffer *out, const char *label, const char *command, const char *word)
{
    buffer_printf(out, "  %-8s %s %s", label, program_invocation_name, command);
    text_add_quoted(out, bytes_of(word));
    buffer_printf(out, "\n");
}

static int run(const struct options *options, struct error *error)
{
    const struct settings *settings = options->settings;
    AUTO_CLUSTER cluster = {0};
    AUTO_BUFFER out = {0};

    TRY(cluster_open(&cluster, settings->directory, true, error));
    TRY(apply_flags(&cluster, options, error));
    TRY(launch_cluster(&cluster, error));

    buffer_printf(&out, "The fog at %s and its %" PRIu32 " edge%s are up, with logs in %s/logs.\n",
                  cluster.listen.text, cluster.edges, cluster.edges == 1 ? "" : "s", cluster.home.path);
    if (cluster.fogs > 1)
        buffer_printf(&out, "So %s %" PRIu32 " more like it; status lists the addresses.\n",
                      cluster.fogs == 2 ? "is" : "are", cluster.fogs - 1);
    if (cluster.mountpoint)
        buffer_printf(&out, "The cluster is mounted on %s.\n", cluster.mountpoint);
    else
        add_hint(&out, "Mount:", "up --mount mnt ", cluster.home.path);
    AUTO_FREE char *admin =
        text_format("%s/" CLUSTER_TOKENS "/" CREDENTIALS_ADMIN ".token", cluster.home.path);
    AUTO_FREE char *status = text_format("status --fog %s --token-file ", cluster.listen.text);

    add_hint(&out, "Check:", cluster.tls ? status : "status --fog ",
             cluster.tls ? admin : cluster.listen.text);
    add_hint(&out, "Stop:", "down ", cluster.home.path);
    return program_print(&out, error);
}

const struct command command_up = {
    .name = "up",
    .usage = "DIR [FLAG...]",
    .summary = "Start a local cluster, or restart what is missing from it.",
    .example = "edgefs up demo --edges 5 --mount demo/mnt",
    .options = up_options,
    .settings_bytes = sizeof(struct settings),
    .check = check,
    .run = run,
};
