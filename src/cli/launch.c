#include "edgefs/cli/launch.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/file.h"
#include "edgefs/base/log.h"
#include "edgefs/cli/credentials.h"
#include "edgefs/cli/member.h"
#include "edgefs/cli/mountpoint.h"
#include "edgefs/cli/option.h"
#include "edgefs/cli/progress.h"
#include "edgefs/cli/remote.h"

#define READY_FLAG "--ready-fd=" OPTION_TEXT_OF(MEMBER_READY_FD)
#define SYSTEM_HELPER "/sbin/mount.edgefs"
#define PATIENCE_MS 60000
#define POLL_MS 20

struct launch {
    struct cluster *cluster;
    char *program;
    struct short_text *started;
    size_t started_count;
    struct progress_line progress;
    char *tokens; /* their folder; NULL without TLS */
    struct token admin;
};

static int open_tokens(struct launch *launch, struct error *error)
{
    launch->tokens = text_format("%s/" CLUSTER_TOKENS, launch->cluster->home.path);
    AUTO_FREE char *admin = credentials_path(launch->tokens, CREDENTIALS_ADMIN);

    if (access(launch->tokens, F_OK) < 0)
        TRY(credentials_init(launch->tokens, error));
    return credentials_load(admin, &launch->admin, error);
}

/* Gives a daemon's flag or the mount's option for a token, which the caller frees. Without TLS it stays NULL.
 */
static int provide_token(const struct launch *launch, const char *name, enum role role, char **flag,
                         struct error *error)
{
    if (!launch->tokens)
        return 0;
    AUTO_FREE char *path = credentials_path(launch->tokens, name);

    *flag = text_format(role == ROLE_WRITER ? ",token_file=\"%s\"" : "--token-file=%s", path);
    return credentials_provide(launch->tokens, name, role, error);
}

/* Returns 1 if it started the member, 0 if that was running. */
static int start(struct launch *launch, struct member *member, const char *const *argv, struct error *error)
{
    pid_t pid = 0;

    TRY(member_find(member->cluster, member->name, &pid, error));
    if (pid)
        return 0;
    progress_show(&launch->progress, "starting %s", member->name);
    TRY(member_start(member, argv, error));
    *PUSH(launch->started, launch->started_count) = text_show(bytes_of(member->name));
    return 1;
}

/* `address` is where it is to listen, and then where it does: it may have picked the port. */
static int start_fog(struct launch *launch, uint32_t fog, struct address *address, struct error *error)
{
    const struct cluster *cluster = launch->cluster;
    struct short_text name = cluster_fog_name(fog);
    AUTO_MEMBER member = {cluster->home.path, name.text};
    AUTO_FREE char *data = text_format("%s/%s", cluster->home.path, name.text);
    AUTO_FREE char *join = fog ? text_format("--join=%s", cluster->listen.text) : NULL;
    AUTO_FREE char *token = NULL;
    AUTO_BUFFER line = {0};

    TRY(provide_token(launch, CREDENTIALS_FOG, ROLE_FOG, &token, error));
    /* `join` and `token` may each be NULL, which ends the list. */
    const char *argv[] = {
        launch->program,
        "fog",
        "--data",
        data,
        "--name",
        name.text,
        "--listen",
        address->text,
        "--min-replicas",
        cluster->fogs * cluster->edges > 1 ? "2" : "1",
        (READY_FLAG),
        join ? join : token,
        join ? token : NULL,
        NULL,
    };
    int started = start(launch, &member, argv, error);

    if (started <= 0)
        return started;
    TRY(member_await_ready(&member, &line, error));
    return address_parse(buffer_text(&line), address, error);
}

static int start_edge(struct launch *launch, struct member *member, const struct address *fog,
                      struct error *error)
{
    const char *name = member->name;
    AUTO_FREE char *data = text_format("%s/%s", member->cluster, name);
    AUTO_FREE char *token = NULL;

    TRY(provide_token(launch, name, ROLE_EDGE, &token, error));
    const char *argv[] = {
        launch->program, "edge",    "--data",     data,  "--name", name, "--domain", name,
        "--fog",         fog->text, (READY_FLAG), token, NULL,
    };

    return start(launch, member, argv, error);
}

/* All at once, as each spends most of its start waiting for the disk. */
static int start_edges(struct launch *launch, uint32_t fog, const struct address *address,
                       struct error *error)
{
    const struct cluster *cluster = launch->cluster;
    struct short_text names[CLUSTER_EDGES_MAX];
    struct member members[CLUSTER_EDGES_MAX];
    AUTO_BUFFER lines = {0};
    uint32_t count = 0;
    int result = 0;

    for (; result >= 0 && count < cluster->edges; count++) {
        names[count] = cluster_edge_name(fog, count);
        members[count] = (struct member){cluster->home.path, names[count].text};
        result = start_edge(launch, &members[count], address, error);
    }
    for (uint32_t i = 0; i < count; i++) {
        if (result >= 0 && members[i].pid)
            result = member_await_ready(&members[i], &lines, error);
        member_release(&members[i]);
    }
    return result;
}

static int get_status(const struct launch *launch, const struct address *fog, json_t **status,
                      struct error *error)
{
    struct address_list fogs = {.count = 1, .items = {*fog}, .token = launch->tokens ? &launch->admin : NULL};
    AUTO_REMOTE remote = remote_open(&fogs);

    return remote_get(&remote, "/v1/status", status, error);
}

/* In the list "fogs" or "edges"; NULL if it is not there. */
static const json_t *find_node(const json_t *status, const char *list, const char *name)
{
    const json_t *nodes = json_object_get(status, list);

    for (size_t i = 0; i < json_array_size(nodes); i++)
        if (strcmp(json_text_at(json_array_get(nodes, i), "name"), name) == 0)
            return json_array_get(nodes, i);
    return NULL;
}

/* A fog keeps its port for as long as it or one of its edges runs. After that, another may have got it. */
static int find_address(const struct cluster *cluster, uint32_t fog, const json_t *status,
                        struct address *address, struct error *error)
{
    const char *known =
        json_string_value(json_object_get(find_node(status, "fogs", CLUSTER_FOG(fog)), "address"));
    pid_t pid = 0;

    TRY(member_find(cluster->home.path, CLUSTER_FOG(fog), &pid, error));
    for (uint32_t i = 0; pid == 0 && i < cluster->edges; i++)
        TRY(member_find(cluster->home.path, CLUSTER_EDGE(fog, i), &pid, error));
    if (pid && !known)
        return error_set(error, -ESRCH, "%s has not joined the cluster; first run edgefs down %s",
                         CLUSTER_FOG(fog), cluster->home.path);
    if (pid)
        return address_parse(known, address, error);
    *address = address_of_endpoint(address_endpoint(&cluster->listen).host, 0);
    return 0;
}

/* Until the fog at `address` counts all edges as up. */
static int await_edges(const struct launch *launch, const struct address *address, struct error *error)
{
    const struct cluster *cluster = launch->cluster;
    uint32_t count = cluster->fogs * cluster->edges;

    for (uint64_t deadline_ms = clock_ms() + PATIENCE_MS;; clock_sleep_ms(POLL_MS)) {
        AUTO_JSON *status = NULL;
        struct short_text name = {0};
        uint32_t up = 0;

        TRY(get_status(launch, address, &status, error));
        for (; up < count; up++) {
            name = cluster_edge_name(up / cluster->edges, up % cluster->edges);
            if (!json_flag_at(find_node(status, "edges", name.text), "up"))
                break;
        }
        if (up == count)
            return 0;
        if (clock_ms() >= deadline_ms)
            return error_set(error, -ETIMEDOUT, "%s has not reached the fog; see %s/logs", name.text,
                             cluster->home.path);
    }
}

static int find_helper(const char *program, char **helper, struct error *error)
{
    int folder_size = (int)(strrchr(program, '/') - program);
    AUTO_FREE char *beside = text_format("%.*s/mount.edgefs", folder_size, program);

    if (access(beside, X_OK) == 0)
        *helper = TAKE(beside);
    else if (access(SYSTEM_HELPER, X_OK) == 0)
        *helper = text_copy(SYSTEM_HELPER);
    else
        return error_set(error, -ENOENT, "cannot mount: neither %s nor " SYSTEM_HELPER " exists", beside);
    return 0;
}

static int await_mount(const struct cluster *cluster, const struct member *member, struct error *error)
{
    for (uint64_t deadline_ms = clock_ms() + PATIENCE_MS; clock_ms() < deadline_ms;) {
        TRY(member_check(member, POLL_MS, error));
        int held = mountpoint_holds(cluster->mountpoint, cluster->listen.text, error);
        if (held != 0)
            return held;
    }
    return error_set(error, -ETIMEDOUT, "%s was not mounted in time; see %s/logs", cluster->mountpoint,
                     cluster->home.path);
}

static int start_mount(struct launch *launch, struct error *error)
{
    const struct cluster *cluster = launch->cluster;
    AUTO_MEMBER member = {cluster->home.path, CLUSTER_MOUNT};
    AUTO_FREE char *helper = NULL;
    AUTO_FREE char *token = NULL;

    TRY(provide_token(launch, CLUSTER_MOUNT, ROLE_WRITER, &token, error));
    AUTO_FREE char *options =
        text_format("foreground,spool=\"%s/spool\"%s", cluster->home.path, token ? token : "");

    TRY(mountpoint_clear_dead(cluster->mountpoint, error));
    int result = mountpoint_holds(cluster->mountpoint, cluster->listen.text, error);
    if (result != 0)
        return result;
    TRY(find_helper(launch->program, &helper, error));
    result = file_make_dirs(cluster->mountpoint, 0755);
    if (result < 0)
        return error_system(error, result, "cannot make %s", cluster->mountpoint);

    /* One that was unmounted by hand may still be sending. */
    TRY(member_stop(member.cluster, member.name, error));
    const char *argv[] = {helper, cluster->listen.text, cluster->mountpoint, "-o", options, NULL};
    TRY(start(launch, &member, argv, error));
    return await_mount(cluster, &member, error);
}

static int start_all(struct launch *launch, struct error *error)
{
    struct cluster *cluster = launch->cluster;
    AUTO_FREE struct address *addresses = memory_zeroed(cluster->fogs, sizeof(*addresses));
    AUTO_JSON *status = NULL;

    if (cluster->tls)
        TRY(open_tokens(launch, error));
    TRY(start_fog(launch, 0, &cluster->listen, error));
    addresses[0] = cluster->listen;
    TRY(get_status(launch, &cluster->listen, &status, error));
    for (uint32_t fog = 1; fog < cluster->fogs; fog++) {
        TRY(find_address(cluster, fog, status, &addresses[fog], error));
        TRY(start_fog(launch, fog, &addresses[fog], error));
    }
    for (uint32_t fog = 0; fog < cluster->fogs; fog++)
        TRY(start_edges(launch, fog, &addresses[fog], error));
    for (uint32_t fog = 0; fog < cluster->fogs; fog++)
        TRY(await_edges(launch, &addresses[fog], error));
    if (cluster->mountpoint)
        TRY(start_mount(launch, error));
    return cluster_save(cluster, error);
}

int launch_cluster(struct cluster *cluster, struct error *error)
{
    AUTO_FREE char *program = realpath("/proc/self/exe", NULL);
    struct launch launch = {cluster, program};
    struct error failure;

    if (!program)
        return error_system(error, -errno, "cannot find the edgefs program");
    int result = start_all(&launch, error);
    progress_clear(&launch.progress);
    while (result < 0 && launch.started_count)
        if (member_stop(cluster->home.path, launch.started[--launch.started_count].text, &failure) < 0)
            log_warning("%s", failure.text);
    free(launch.tokens);
    free(launch.started);
    return result;
}
