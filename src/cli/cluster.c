#include "edgefs/cli/cluster.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "edgefs/base/file.h"
#include "edgefs/net/json.h"

#define CLUSTER_FORMAT 1
#define SETTINGS "settings.json"
#define SETTINGS_MAX_BYTES (64 * KIB)

static int decode(struct cluster *cluster, const char *text, struct error *error)
{
    AUTO_JSON *saved = json_loads(text, 0, NULL);
    AUTO_BUFFER mountpoint = {0};
    const char *listen = json_string_value(json_object_get(saved, "listen"));
    json_int_t edges = json_integer_value(json_object_get(saved, "edges"));
    json_int_t fogs = json_object_get(saved, "fogs") ? json_integer_value(json_object_get(saved, "fogs")) : 1;

    if (!listen || edges < 1 || edges > CLUSTER_EDGES_MAX || fogs < 1 || fogs > CLUSTER_FOGS_MAX)
        return -EBADMSG;
    cluster->fogs = (uint32_t)fogs;
    cluster->edges = (uint32_t)edges;
    cluster->tls = json_flag_at(saved, "tls");
    if (json_object_get(saved, "mount")) {
        TRY(json_get_bytes(saved, "mount", &mountpoint));
        cluster->mountpoint = bytes_to_text(buffer_bytes(&mountpoint));
    }
    return address_parse(listen, &cluster->listen, error);
}

static int load(struct cluster *cluster, struct error *error)
{
    AUTO_BUFFER text = {0};
    int result = file_load(cluster->home.fd, SETTINGS, SETTINGS_MAX_BYTES, &text);

    if (result == -ENOENT)
        return 0;
    if (result < 0)
        return error_system(error, result, "cannot read %s/" SETTINGS, cluster->home.path);
    if (decode(cluster, buffer_text(&text), error) < 0)
        return error_set(error, -EBADMSG, "%s/" SETTINGS " is damaged; remove it, and give the flags again",
                         cluster->home.path);
    return 0;
}

static int make_folder(const struct cluster *cluster, const char *name, struct error *error)
{
    AUTO_FREE char *path = text_format("%s/%s", cluster->home.path, name);
    int result = file_make_dirs(path, 0700);

    return result < 0 ? error_system(error, result, "cannot make %s", path) : 0;
}

int cluster_open(struct cluster *cluster, const char *path, bool create, struct error *error)
{
    AUTO_FREE char *marker = text_format("%s/IDENTITY", path);

    if (!create && access(marker, F_OK) < 0 && errno != EACCES)
        return error_set(error, -ENOENT, "%s is not a directory that edgefs up made", path);

    /* Open to all, as a mount point may lie in it. What the members keep there is private. */
    int result = file_make_dirs(path, 0755);
    if (result < 0)
        return error_system(error, result, "cannot make %s", path);
    TRY(home_open(&cluster->home, path, "cluster", CLUSTER_FORMAT, error));
    TRY(make_folder(cluster, "run", error));
    TRY(make_folder(cluster, "logs", error));
    return load(cluster, error);
}

int cluster_save(const struct cluster *cluster, struct error *error)
{
    AUTO_JSON *saved = json_pack("{s:I,s:I,s:s}", "fogs", (json_int_t)cluster->fogs, "edges",
                                 (json_int_t)cluster->edges, "listen", cluster->listen.text);
    AUTO_BUFFER text = {0};

    if (cluster->tls)
        json_object_set_new(saved, "tls", json_true());
    if (cluster->mountpoint)
        json_set_bytes(saved, "mount", bytes_of(cluster->mountpoint));
    json_add_text(&text, saved);
    buffer_printf(&text, "\n");
    int result = file_store(cluster->home.fd, SETTINGS, buffer_bytes(&text));
    return result < 0 ? error_system(error, result, "cannot write %s/" SETTINGS, cluster->home.path) : 0;
}

void cluster_close(struct cluster *cluster)
{
    home_close(&cluster->home);
    free(TAKE(cluster->mountpoint));
}

struct short_text cluster_fog_name(uint32_t fog)
{
    struct short_text name;

    (void)snprintf(name.text, sizeof(name.text), "f%" PRIu32, fog); /* it fits */
    return name;
}

struct short_text cluster_edge_name(uint32_t fog, uint32_t number)
{
    struct short_text name;

    (void)snprintf(name.text, sizeof(name.text), "f%" PRIu32 "e%" PRIu32, fog, number);
    return name;
}
