#include "edgefs/cli/launch.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <unistd.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/file.h"
#include "edgefs/base/log.h"
#include "edgefs/cli/member.h"
#include "edgefs/cli/mountpoint.h"
#include "edgefs/cli/option.h"
#include "edgefs/cli/remote.h"

#define READY_FLAG "--ready-fd=" OPTION_TEXT_OF(MEMBER_READY_FD)
#define SYSTEM_HELPER "/sbin/mount.edgefs"
#define PATIENCE_MS 60000
#define POLL_MS 20

struct launch {
    struct cluster *cluster;
    char *program;
    struct short_text started[CLUSTER_EDGES_MAX + 2];
    size_t started_count;
};

/* Returns 1 if it started the member, 0 if that was running. */
static int start(struct launch *launch, struct member *member, const char *const *argv, struct error *error)
{
    pid_t pid = 0;

    TRY(member_find(member->cluster, member->name, &pid, error));
    if (pid)
        return 0;
    TRY(member_start(member, argv, error));
    launch->started[launch->started_count++] = text_show(bytes_of(member->name));
    return 1;
}

static int start_fog(struct launch *launch, struct error *error)
{
    struct cluster *cluster = launch->cluster;
    AUTO_MEMBER member = {cluster->home.path, CLUSTER_FOG};
    AUTO_FREE char *data = text_format("%s/" CLUSTER_FOG, cluster->home.path);
    AUTO_BUFFER address = {0};
    const char *argv[] = {
        launch->program,  "fog",
        "--data",         data,
        "--name",         CLUSTER_FOG,
        "--listen",       cluster->listen.text,
        "--min-replicas", cluster->edges > 1 ? "2" : "1",
        (READY_FLAG),     NULL,
    };
    int started = start(launch, &member, argv, error);

    if (started <= 0)
        return started;
    TRY(member_await_ready(&member, &address, error));
    return address_parse(buffer_text(&address), &cluster->listen, error); /* it may have picked the port */
}

static int start_edge(struct launch *launch, const char *name, struct error *error)
{
    const struct cluster *cluster = launch->cluster;
    AUTO_MEMBER member = {cluster->home.path, name};
    AUTO_FREE char *data = text_format("%s/%s", cluster->home.path, name);
    AUTO_BUFFER line = {0};
    const char *argv[] = {
        launch->program,      "edge",       "--data", data, "--name", name, "--domain", name, "--fog",
        cluster->listen.text, (READY_FLAG), NULL,
    };
    int started = start(launch, &member, argv, error);

    return started <= 0 ? started : member_await_ready(&member, &line, error);
}

static bool edge_is_up(const json_t *status, const char *name)
{
    const json_t *edges = json_object_get(status, "edges");

    for (size_t i = 0; i < json_array_size(edges); i++) {
        const json_t *edge = json_array_get(edges, i);
        const char *its_name = json_string_value(json_object_get(edge, "name"));
        if (its_name && strcmp(its_name, name) == 0 && json_is_true(json_object_get(edge, "up")))
            return true;
    }
    return false;
}

static int await_edges(const struct cluster *cluster, struct error *error)
{
    struct address_list fogs = {.count = 1, .items = {cluster->listen}};
    AUTO_REMOTE remote = remote_open(&fogs);

    for (uint64_t deadline_ms = clock_ms() + PATIENCE_MS;; clock_sleep_ms(POLL_MS)) {
        AUTO_JSON *status = NULL;
        uint32_t up = 0;
        TRY(remote_get(&remote, "/v1/status", &status, error));
        while (up < cluster->edges && edge_is_up(status, CLUSTER_EDGE(up)))
            up++;
        if (up == cluster->edges)
            return 0;
        if (clock_ms() >= deadline_ms)
            return error_set(error, -ETIMEDOUT, "%s has not reached the fog; see %s/logs", CLUSTER_EDGE(up),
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
    AUTO_FREE char *options = text_format("foreground,spool=\"%s/spool\"", cluster->home.path);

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
    const struct cluster *cluster = launch->cluster;

    TRY(start_fog(launch, error));
    for (uint32_t i = 0; i < cluster->edges; i++)
        TRY(start_edge(launch, CLUSTER_EDGE(i), error));
    TRY(await_edges(cluster, error));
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
    while (result < 0 && launch.started_count)
        if (member_stop(cluster->home.path, launch.started[--launch.started_count].text, &failure) < 0)
            log_warning("%s", failure.text);
    return result;
}
