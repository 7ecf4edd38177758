#include "edgefs/cli/mount_request.h"

#include <errno.h>
#include <inttypes.h>
#include <pwd.h>
#include <string.h>
#include <sys/mount.h>
#include <unistd.h>

#include "edgefs/base/checksum.h"
#include "edgefs/base/text.h"
#include "edgefs/cli/credentials.h"
#include "edgefs/cli/mount_flags.h"
#include "edgefs/cli/path.h"

#define SYSTEM_STATE "/var/lib"
#define SPOOL_HINT_MAX_BYTES 32

#define AT(field) offsetof(struct mount_request, field)

static const struct option_row argument_table[] = {
    {"source", OPTION_TEXT, AT(config.source), "SOURCE",
     "HOST:PORT[,HOST:PORT] of fogs, or the absolute path of an embedded store", .operand = true,
     .required = true},
    {"directory", OPTION_TEXT, AT(directory), "DIR", "where to mount it", .operand = true, .required = true},
    {"options", OPTION_LIST, AT(list), "LIST", "those below and those of mount(8), with commas between",
     .letter = 'o'},
    {"sloppy", OPTION_SWITCH, AT(sloppy), NULL, "ignore unknown options", .letter = 's'},
    {"fake", OPTION_SWITCH, AT(fake), NULL, "check everything, but do not mount", .letter = 'f'},
    {"verbose", OPTION_SWITCH, AT(verbose), NULL, "say what is mounted, and where its spool is",
     .letter = 'v'},
    {"namespace", OPTION_TEXT, AT(namespace), "NS", "mount in the namespace of this pid or file",
     .letter = 'N'},
    {"no-mtab", OPTION_SWITCH, AT(no_mtab), NULL, "accepted, for mount(8)", .letter = 'n'},
    {"type", OPTION_TEXT, AT(type), "TYPE", "accepted, for mount(8)", .letter = 't'},
    {0},
};

static const struct option_row option_table[] = {
    {"spool", OPTION_TEXT, AT(config.spool), "DIR", "where unsent writes and the cache live"},
    {"spool_size", OPTION_SIZE, AT(config.spool_bytes), "SIZE", "the most unsent data", .fallback = "1G",
     .least = "1M"},
    {"cache_size", OPTION_SIZE, AT(config.cache_bytes), "SIZE", "the most cached data", .fallback = "256M"},
    {"timeout", OPTION_TIME, AT(config.timeout_ms), "TIME", "the longest wait on a silent fog",
     .fallback = "10s", .least = "100ms", .most = "1d"},
    {"fsync", OPTION_EITHER, AT(config.fsync_local), "replicated|local",
     "whether fsync waits for the cluster or the spool", .fallback = "replicated"},
    {"edge", OPTION_NAME, AT(config.edge), "NAME", "this device's own edge, for the first copy"},
    {"client", OPTION_NAME, AT(config.client), "NAME", "names conflict copies (default: the host name)"},
    {"bwlimit", OPTION_SIZE, AT(config.rate_bytes), "SIZE", "upload bytes per second (default: no limit)"},
    {"trusted", OPTION_SWITCH, AT(trusted), NULL, "honour set-user-ID bits and device files"},
    {"token_file", OPTION_TEXT, AT(token_file), "FILE", "credentials for the cluster"},
    {"foreground", OPTION_SWITCH, AT(foreground), NULL, "do not detach; log to standard error"},
    {0},
};

_Static_assert(MOUNT_SPOOL_MIN_BYTES == MIB, "the table gives the least spool_size");

static int take_own(struct mount_request *request, struct bytes option, struct error *error)
{
    struct bytes value = option;
    struct bytes name;
    bool has_value = bytes_cut(&value, '=', &name);
    const struct option_row *row = options_find(&request->options, name);

    if (!row)
        return 0;
    if (!has_value && row->value)
        return error_set(error, -EINVAL, "%s needs a value: %s=%s", row->name, row->name, row->value);
    if (value.size >= 2 && value.data[0] == '"' && value.data[value.size - 1] == '"')
        value = bytes_slice(value, 1, value.size - 2);

    AUTO_FREE char *text = has_value ? bytes_to_text(value) : text_copy("yes");
    if (options_set(&request->options, row, text, error) < 0)
        return error_set(error, -EINVAL, "%s: %s", row->name, error->text);
    return 0;
}

static int take_generic(struct mount_request *request, struct bytes option, struct error *error)
{
    struct bytes value = option;
    struct bytes name;

    bytes_cut(&value, '=', &name);
    if (options_find(&request->options, name) ||
        mount_flags_take(option, &request->flags, &request->fuse_options) || request->sloppy)
        return 0;
    return error_set(error, -EINVAL, "unknown option %s; see mount.edgefs --help", SHOWN(option));
}

static int take_options(struct mount_request *request, struct error *error)
{
    struct bytes list = bytes_of(request->list ? request->list : "");
    struct bytes option;

    for (struct bytes rest = list; mount_flags_next(&rest, &option);)
        TRY(take_own(request, option, error));
    /* "suid,dev" cannot stand in for `trusted`: mount(8) takes them for the default, and drops them. */
    request->flags = request->trusted ? 0 : MS_NOSUID | MS_NODEV;
    for (struct bytes rest = list; mount_flags_next(&rest, &option);)
        TRY(take_generic(request, option, error));
    return options_finish(&request->options, error);
}

static int take_source(struct mount_request *request, struct error *error)
{
    const char *source = request->config.source;

    if (source[0] == '/')
        return 0;
    if (source[0] == '.' || (strchr(source, '/') && !strchr(source, ':')))
        return error_set(error, -EINVAL, "the path of an embedded store must be absolute, and %s is not",
                         source);
    return address_parse_list(source, &request->config.fogs, error);
}

int mount_request_parse(struct mount_request *request, char *const *arguments, struct error *error)
{
    request->arguments = (struct options){argument_table, request};
    request->options = (struct options){option_table, request};
    TRY(options_take_flags(&request->arguments, arguments, error));
    TRY(options_finish(&request->arguments, error));
    TRY(take_options(request, error));
    mount_flags_finish(request->flags, request->config.source, geteuid() == 0, &request->fuse_options);
    request->config.fuse_options = buffer_text(&request->fuse_options);
    return take_source(request, error);
}

static int add_state_directory(struct buffer *path, struct error *error)
{
    const char *state = geteuid() == 0 ? SYSTEM_STATE : getenv("XDG_STATE_HOME");
    const char *home = getenv("HOME");

    if (state && state[0] == '/') {
        buffer_printf(path, "%s", state);
        return 0;
    }
    if (!home || home[0] != '/') {
        const struct passwd *user = getpwuid(geteuid());
        if (!user)
            return error_set(error, -ENOENT, "this user has no home directory; add -o spool=DIR");
        home = user->pw_dir;
    }
    buffer_printf(path, "%s/.local/state", home);
    return 0;
}

/* A later mount must find what this one leaves unsent, so the default must never change. */
static int add_spool_path(struct buffer *path, const struct mount_request *request, struct error *error)
{
    if (request->config.spool) {
        buffer_printf(path, "%s", request->config.spool);
        return 0;
    }
    if (request->store) {
        buffer_printf(path, "%s/spool", request->store);
        return 0;
    }
    AUTO_FREE char *key = text_format("%s\n%s", request->config.source, request->point);
    struct bytes hint = bytes_of(strrchr(request->point, '/') + 1);

    TRY(add_state_directory(path, error));
    buffer_printf(path, "/edgefs/spool/");
    text_add_escaped(path, bytes_slice(hint, 0, min_u64(hint.size, SPOOL_HINT_MAX_BYTES)), "");
    buffer_printf(path, "-%016" PRIx64, checksum_short(bytes_of(key)));
    return 0;
}

static int take_token(struct mount_request *request, struct error *error)
{
    if (request->store)
        return error_set(error, -EINVAL, "token_file: an embedded store takes no token");
    request->config.fogs.token = request->token = NEW(struct token);
    TRY(credentials_load(request->token_file, request->token, error));
    const struct grant *grant = &request->token->grant;

    if (grant->role == ROLE_EDGE || grant->role == ROLE_FOG)
        return error_set(error, -EINVAL, "the token %s has the role %s, and cannot mount", grant->name,
                         role_name(grant->role));
    if (grant->role == ROLE_READER) {
        buffer_printf(&request->fuse_options, ",ro");
        request->config.fuse_options = buffer_text(&request->fuse_options);
    }
    return 0;
}

int mount_request_resolve(struct mount_request *request, struct error *error)
{
    struct mount_config *config = &request->config;
    AUTO_BUFFER spool = {0};

    TRY(path_resolve(request->directory, &request->point, error));
    config->mountpoint = request->point;
    if (config->source[0] == '/') {
        TRY(path_resolve(config->source, &request->store, error));
        if (path_below(request->store, request->point))
            return error_set(error, -EINVAL, "the store %s must lie outside the mount point %s",
                             request->store, request->point);
        config->fogs = (struct address_list){.count = 1, .items = {address_of_store(request->store, "fog")}};
    }
    if (request->token_file)
        TRY(take_token(request, error));
    TRY(add_spool_path(&spool, request, error));
    TRY(path_resolve(buffer_text(&spool), &request->spool, error));
    config->spool = request->spool;
    if (path_below(request->spool, request->point))
        return error_set(error, -EINVAL, "the spool %s must lie outside the mount point %s", request->spool,
                         request->point);
    if (request->store && path_below(request->store, request->spool))
        return error_set(error, -EINVAL, "the store %s must lie outside the spool %s", request->store,
                         request->spool);
    return 0;
}

void mount_request_free(struct mount_request *request)
{
    options_free(&request->arguments);
    options_free(&request->options);
    buffer_free(&request->fuse_options);
    free(TAKE(request->token));
    free(TAKE(request->store));
    free(TAKE(request->point));
    free(TAKE(request->spool));
}

void mount_request_add_help(struct buffer *out)
{
    buffer_printf(out, "Usage: mount -t edgefs SOURCE DIR [-o LIST]\n"
                       "       mount.edgefs SOURCE DIR [-sfnv] [-o LIST]\n\n"
                       "Mount a cluster or an embedded store, and return once DIR is usable.\n\n");
    options_add_help(out, argument_table, "--");
    buffer_printf(out, "\nOptions:\n");
    options_add_help(out, option_table, "");
    buffer_printf(out, "\nExample:\n  mount -t edgefs gateway:7070 /mnt/edge -o spool_size=4G,bwlimit=1M\n");
}
