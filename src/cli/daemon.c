/* edgefs fog and edgefs edge. */
#include "edgefs/cli/daemon.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>

#include "edgefs/base/file.h"
#include "edgefs/base/log.h"
#include "edgefs/base/policy.h"
#include "edgefs/cli/command.h"
#include "edgefs/cli/notify.h"
#include "edgefs/edge/edge.h"
#include "edgefs/fog/fog.h"
#include "edgefs/net/lobby.h"
#include "edgefs/net/pulse.h"
#include "edgefs/net/token.h"
#include "edgefs/placement/copyset.h"

struct settings {
    struct fog_config fog;
    struct edge_config edge;
    const char *config;
    bool insecure;
    uint32_t ready_fd; /* 0: none */
};

#define AT(field) offsetof(struct settings, field)

static const struct option_row fog_options[] = {
    {"data", OPTION_TEXT, AT(fog.data), "DIR", "where it keeps its catalog; made if missing",
     .required = true},
    {"listen", OPTION_ADDRESS, AT(fog.listen), "HOST:PORT", "where it answers",
     .fallback = ADDRESS_DEFAULT_FOG},
    {"name", OPTION_NAME, AT(fog.name), "NAME", "what status calls it; it is remembered"},
    {"join", OPTION_FOGS, AT(fog.join), "HOST:PORT,...",
     "members of the cluster to join; none makes this its root"},
    {"buddies", OPTION_COUNT, AT(fog.buddies), "N", "each fog's buddies, as the root says", .fallback = "2",
     .most = OPTION_TEXT_OF(BUDDIES_MAX)},
    {"heartbeat", OPTION_TIME, AT(fog.heartbeat_ms), "TIME",
     "how often edges and fogs report; 3 missed mean down",
     .fallback = OPTION_TEXT_OF(DAEMON_HEARTBEAT_S) "s", .least = "100ms", .most = "1h"},
    {"min-replicas", OPTION_COUNT, AT(fog.min_replicas), "N", "fewest copies, unless a stream says",
     .fallback = "2", .least = "1", .most = OPTION_TEXT_OF(POLICY_REPLICAS_MAX)},
    {"scatter", OPTION_COUNT, AT(fog.scatter), "N", "how many edges share data with each; 0: any may",
     .fallback = OPTION_TEXT_OF(FOG_SCATTER), .most = OPTION_TEXT_OF(SCATTER_MAX)},
    {"repair-rate", OPTION_SIZE, AT(fog.repair_rate_bytes), "SIZE", "the most that repair copies in a second",
     .fallback = OPTION_TEXT_OF(FOG_REPAIR_RATE_MIB) "M", .least = "1K"},
    {"sweep", OPTION_TIME, AT(fog.sweep_ms), "TIME", "how often edges are compared with the catalog",
     .fallback = OPTION_TEXT_OF(FOG_SWEEP_MINUTES) "m", .least = "100ms", .most = "30d"},
    {"settle", OPTION_TIME, AT(fog.settle_ms), "TIME", "how long a block must be unchanged to be coded",
     .fallback = OPTION_TEXT_OF(FOG_SETTLE_SECONDS) "s", .least = "100ms", .most = "365d"},
    {"etcd", OPTION_TEXT, AT(fog.etcd.urls), "URL,...", "etcd's members, which make takeover automatic"},
    {"etcd-ca", OPTION_TEXT, AT(fog.etcd.ca), "FILE", "the authority that signed etcd's certificates"},
    {"etcd-cert", OPTION_TEXT, AT(fog.etcd.cert), "FILE", "the certificate that this fog shows to etcd"},
    {"etcd-key", OPTION_TEXT, AT(fog.etcd.key), "FILE", "that certificate's key"},
    {"token-file", OPTION_TOKEN, AT(fog.token), "FILE", "a fog's token; turns TLS on"},
    {"alias", OPTION_LIST, AT(fog.aliases), "HOST,...", "addresses by which curl reaches it through NAT"},
    {"max-requests", OPTION_COUNT, AT(fog.max_requests), "N",
     "clients' requests at once; more wait, or get 503", .fallback = OPTION_TEXT_OF(LOBBY_SERVED_MAX),
     .least = "1", .most = OPTION_TEXT_OF(LOBBY_SERVED_MAX)},
    {"insecure", OPTION_SWITCH, AT(insecure), NULL, "listen beyond this machine, open to anyone there"},
    {"ready-fd", OPTION_COUNT, AT(ready_fd), "FD", "write a line there once it serves", .least = "3"},
    {"config", OPTION_TEXT, AT(config), "FILE", "these settings as KEY = VALUE lines; flags win"},
    {0},
};

static const struct option_row edge_options[] = {
    {"data", OPTION_TEXT, AT(edge.data), "DIR", "where it keeps pieces; made if missing", .required = true},
    {"fog", OPTION_FOGS, AT(edge.fogs), "HOST:PORT,...", "its fog, then fallbacks", .required = true},
    {"listen", OPTION_ADDRESS, AT(edge.listen), "HOST:PORT", "where it answers (default: a free port)"},
    {"name", OPTION_NAME, AT(edge.name), "NAME", "what status calls it; it is remembered"},
    {"reliability", OPTION_CHANCE, AT(edge.reliability), "R", "the chance that its data survives",
     .fallback = OPTION_TEXT_OF(DAEMON_RELIABILITY)},
    {"capacity", OPTION_SIZE, AT(edge.capacity_bytes), "SIZE",
     "the most to store (default: what its disk has free)", .least = "1"},
    {"domain", OPTION_NAME, AT(edge.domain), "NAME",
     "shared by edges that fail together (default: its address)"},
    {"scrub", OPTION_TIME, AT(edge.scrub_ms), "TIME", "how often it checks all that it stores",
     .fallback = OPTION_TEXT_OF(EDGE_SCRUB_DAYS) "d", .least = "100ms", .most = "365d"},
    {"token-file", OPTION_TOKEN, AT(edge.fogs.token), "FILE", "this edge's token; turns TLS on"},
    {"insecure", OPTION_SWITCH, AT(insecure), NULL, "listen beyond this machine, open to anyone there"},
    {"ready-fd", OPTION_COUNT, AT(ready_fd), "FD", "write a line there once it serves", .least = "3"},
    {"config", OPTION_TEXT, AT(config), "FILE", "these settings as KEY = VALUE lines; flags win"},
    {0},
};

static int check_daemon(const struct settings *settings, const struct address *listen,
                        const struct token *token, enum role role, struct error *error)
{
    if (token && token->grant.role != role)
        return error_set(error, -EINVAL, "the token %s has the role %s, and this needs the role %s",
                         token->grant.name, role_name(token->grant.role), role_name(role));
    if (token && settings->insecure)
        return error_set(error, -EINVAL, "--token-file and --insecure contradict each other");
    if (token && address_socket_name(listen))
        return error_set(error, -EINVAL, "with a token, --listen must be HOST:PORT");
    if (!address_is_local(listen) && !token && !settings->insecure)
        return error_set(error, -EINVAL,
                         "anyone who can reach %s could read and change the data; add --token-file (see "
                         "edgefs init), or --insecure if the network is trusted",
                         listen->text);
    if (settings->ready_fd && fcntl((int)settings->ready_fd, F_GETFD) < 0)
        return error_system(error, -errno, "--ready-fd %" PRIu32, settings->ready_fd);
    return 0;
}

static int check_fog(struct options *options, struct error *error)
{
    const struct settings *settings = options->settings;

    TRY(etcd_check_config(&settings->fog.etcd, error));
    return check_daemon(settings, &settings->fog.listen, settings->fog.token, ROLE_FOG, error);
}

/* An edge listens as narrowly as lets all its fogs reach it. */
static int choose_listen(struct edge_config *edge, bool insecure, struct error *error)
{
    for (size_t i = 0; i < edge->fogs.count; i++) {
        if (address_is_local(&edge->fogs.items[i]))
            continue;
        if (insecure || edge->fogs.token)
            return address_parse(edge->fogs.items[i].text[0] == '[' ? "[::]:0" : "0.0.0.0:0", &edge->listen,
                                 error);
        return error_set(error, -EINVAL,
                         "to serve the fog %s this edge must be open to anyone on the network; add "
                         "--token-file, or --insecure if that is trusted",
                         edge->fogs.items[i].text);
    }
    return address_parse("127.0.0.1:0", &edge->listen, error);
}

static int check_edge(struct options *options, struct error *error)
{
    struct settings *settings = options->settings;

    if (!options_given(options, "listen"))
        TRY(choose_listen(&settings->edge, settings->insecure, error));
    return check_daemon(settings, &settings->edge.listen, settings->edge.fogs.token, ROLE_EDGE, error);
}

/* From here on they wait for serve(), so that one which comes during the start also stops it cleanly. */
static sigset_t hold_stop_signals(void)
{
    sigset_t signals;

    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    pthread_sigmask(SIG_BLOCK, &signals, NULL);
    return signals;
}

static int announce(uint32_t ready_fd, const char *line, struct error *error)
{
    AUTO_CLOSE int fd = (int)ready_fd;

    if (dprintf(fd, "%s\n", line) < 0)
        return error_system(error, -errno, "cannot write to --ready-fd %d", fd);
    return 0;
}

static int serve(const struct settings *settings, const char *ready_line, const sigset_t *signals,
                 struct error *error)
{
    int number = 0;

    if (settings->ready_fd)
        TRY(announce(settings->ready_fd, ready_line, error));
    /* The variable may be inherited from a service that has ended, which is no reason to stop. */
    if (notify_ready(error) < 0)
        log_warning("%s", error->text);
    int failure = sigwait(signals, &number);
    if (failure)
        return error_system(error, -failure, "cannot wait for a signal");
    log_info("stopping on %s", number == SIGINT ? "SIGINT" : "SIGTERM");
    return 0;
}

static int run_fog(const struct options *options, struct error *error)
{
    const struct settings *settings = options->settings;
    sigset_t signals = hold_stop_signals();
    struct fog *fog = NULL;

    TRY(fog_start(&settings->fog, &fog, error));
    int result = serve(settings, fog_address(fog)->text, &signals, error);
    fog_stop(fog);
    return result;
}

static int run_edge(const struct options *options, struct error *error)
{
    const struct settings *settings = options->settings;
    sigset_t signals = hold_stop_signals();
    struct edge *edge = NULL;

    TRY(edge_start(&settings->edge, &edge, error));
    int result = serve(settings, "ready", &signals, error);
    edge_stop(edge);
    return result;
}

const struct command command_fog = {
    .name = "fog",
    .usage = "--data DIR [FLAG...]",
    .summary = "Run a site's gateway, which keeps the catalog and places copies.",
    .example = "edgefs fog --data /var/lib/edgefs/fog --name north",
    .options = fog_options,
    .settings_bytes = sizeof(struct settings),
    .check = check_fog,
    .run = run_fog,
};

const struct command command_edge = {
    .name = "edge",
    .usage = "--data DIR --fog HOST:PORT,... [FLAG...]",
    .summary = "Run the agent that stores data on this device.",
    .example = "edgefs edge --data /var/lib/edgefs/edge --fog 127.0.0.1:7070 --capacity 20G",
    .options = edge_options,
    .settings_bytes = sizeof(struct settings),
    .check = check_edge,
    .run = run_edge,
};
