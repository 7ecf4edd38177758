/* edgefs backup and edgefs restore */
#include "edgefs/fog/recovery/backup.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "edgefs/base/file.h"
#include "edgefs/cli/command.h"
#include "edgefs/cli/program.h"
#include "edgefs/cli/progress.h"
#include "edgefs/cli/remote.h"

/* The fog copies its whole catalog before it sends the first byte. */
#define BACKUP_PATIENCE_MS (30 * UINT64_C(60000))

struct settings {
    struct address_list fogs;
    const char *file, *data;
    bool json;
};

#define AT(field) offsetof(struct settings, field)

static const struct option_row backup_options[] = {
    {"file", OPTION_TEXT, AT(file), "FILE", "where it goes; - is standard output", .operand = true,
     .required = true},
    REMOTE_OPTION(struct settings),
    {"json", OPTION_SWITCH, AT(json), NULL, "print JSON"},
    {0},
};

static const struct option_row restore_options[] = {
    {"file", OPTION_TEXT, AT(file), "FILE", "the backup; - is standard input", .operand = true,
     .required = true},
    {"data", OPTION_TEXT, AT(data), "DIR", "a stopped fog's directory, or an empty one", .required = true},
    {"json", OPTION_SWITCH, AT(json), NULL, "print JSON"},
    {0},
};

struct download {
    FILE *out;
    struct backup_check check;
    struct progress_line progress;
    int failure;
};

static bool is_standard(const struct settings *settings)
{
    return strcmp(settings->file, "-") == 0;
}

static bool take_part(void *context, struct bytes part)
{
    struct download *download = context;

    if (fwrite(part.data, 1, part.size, download->out) < part.size) {
        download->failure = -errno;
        return false;
    }
    backup_check_add(&download->check, part);
    progress_show(&download->progress, "%s", SIZE_TEXT(download->check.size));
    return true;
}

static int fetch(const struct settings *settings, FILE *out, uint64_t *size, struct error *error)
{
    AUTO_REMOTE remote = remote_open(&settings->fogs);
    struct download download = {out};
    struct error verdict;
    AUTO_CALL call = {
        &settings->fogs.items[0], "GET", "/v1/backup", .patience_ms = BACKUP_PATIENCE_MS, .take = take_part,
        .context = &download};
    int result = client_call(remote.client, &call);
    int checked = backup_check_end(&download.check, &verdict);

    progress_clear(&download.progress);
    *size = download.check.size;
    if (download.failure == 0 && fflush(out) != 0)
        download.failure = -errno;
    if (download.failure < 0)
        return error_system(error, download.failure, "cannot write %s", SHOWN(bytes_of(settings->file)));
    if (result < 0 || call.status >= 400)
        return error_set(error, -EIO, "%s", call.error.text);
    return checked < 0 ? error_set(error, checked, "what %s sent is refused: %s", call.to->text, verdict.text)
                       : 0;
}

static int make_durable(int fd, const char *draft, const char *path)
{
    AUTO_FREE char *copy = text_copy(path);

    TRY(file_sync(fd));
    if (rename(draft, path) < 0)
        return -errno;
    AUTO_CLOSE int dir = open(dirname(copy), O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    return dir < 0 ? -errno : file_sync(dir);
}

/* A backup that fails leaves the last one as it was. */
static int fetch_to_file(const struct settings *settings, uint64_t *size, struct error *error)
{
    const struct short_text name = text_show(bytes_of(settings->file));
    AUTO_FREE char *draft = text_format("%s.XXXXXX", settings->file);
    struct stat there;

    if (stat(settings->file, &there) == 0 && !S_ISREG(there.st_mode))
        return error_set(error, -EINVAL, "%s is not a regular file; name a file, or - for standard output",
                         name.text);
    int fd = mkostemp(draft, O_CLOEXEC);
    FILE *out = fd < 0 ? NULL : fdopen(fd, "wb");

    if (!out)
        return error_system(error, -errno, "cannot write %s", name.text);
    int result = fetch(settings, out, size, error);

    if (result == 0) {
        result = make_durable(fd, draft, settings->file);
        if (result < 0)
            error_system(error, result, "cannot write %s", name.text);
    }
    if (fclose(out) != 0 && result == 0)
        result = error_system(error, -errno, "cannot write %s", name.text);
    if (result < 0 && unlink(draft) < 0 && errno != ENOENT)
        error_set(error, result, "%s; %s is left over", error->text, SHOWN(bytes_of(draft)));
    return result;
}

static int run_backup(const struct options *options, struct error *error)
{
    const struct settings *settings = options->settings;
    AUTO_BUFFER out = {0};
    uint64_t size = 0;

    if (is_standard(settings))
        return fetch(settings, stdout, &size, error);
    TRY(fetch_to_file(settings, &size, error));
    if (settings->json)
        buffer_printf(&out, "{\"bytes\":%" PRIu64 "}\n", size);
    else
        buffer_printf(&out, "Backed up the catalog of %s: %s.\n", settings->fogs.items[0].text,
                      SIZE_TEXT(size));
    return program_print(&out, error);
}

static int check_backup(struct options *options, struct error *error)
{
    const struct settings *settings = options->settings;

    if (options_given(options, "fog") && settings->fogs.count > 1)
        return error_set(error, -EINVAL, "each fog has a catalog of its own, so --fog must name just one");
    if (is_standard(settings) && settings->json)
        return error_set(error, -EINVAL, "--json needs a FILE, since the backup goes to standard output");
    if (is_standard(settings) && isatty(STDOUT_FILENO))
        return error_set(error, -EINVAL, "a backup is binary; send standard output to a file or a pipe");
    return 0;
}

static void add_report(struct buffer *out, const struct settings *settings, const struct restoration *done)
{
    AUTO_FREE char *replaced = text_format("%s/%s", settings->data, done->replaced.text);
    AUTO_JSON *json = json_pack("{ss sI}", "fog", ID_TEXT(done->fog), "files", (json_int_t)done->file_count);

    if (done->replaced.text[0])
        json_set_bytes(json, "replaced", bytes_of(replaced));
    if (settings->json) {
        json_add_text(out, json);
        buffer_printf(out, "\n");
        return;
    }
    buffer_printf(out, "Restored a catalog of %" PRIu64 " file%s.\n", done->file_count,
                  done->file_count == 1 ? "" : "s");
    if (done->replaced.text[0])
        buffer_printf(out, "What it replaces is in %s.\n", SHOWN(bytes_of(replaced)));
    buffer_printf(out, "Start the fog; then edgefs recover brings back what was written after the backup.\n");
}

static int run_restore(const struct options *options, struct error *error)
{
    const struct settings *settings = options->settings;
    AUTO_CLOSE int fd =
        is_standard(settings) ? dup(STDIN_FILENO) : open(settings->file, O_RDONLY | O_CLOEXEC);
    AUTO_BUFFER out = {0};
    struct restoration done;

    if (fd < 0)
        return error_system(error, -errno, "cannot read %s", SHOWN(bytes_of(settings->file)));
    TRY(backup_restore(fd, settings->data, &done, error));
    add_report(&out, settings, &done);
    return program_print(&out, error);
}

const struct command command_backup = {
    .name = "backup",
    .usage = "FILE [FLAG...]",
    .summary = "Copy a running fog's catalog to a file.",
    .example = "edgefs backup /srv/backups/north.edgefs --fog gateway:7070",
    .options = backup_options,
    .settings_bytes = sizeof(struct settings),
    .check = check_backup,
    .run = run_backup,
};

const struct command command_restore = {
    .name = "restore",
    .usage = "FILE --data DIR [FLAG...]",
    .summary = "Put a backup into a stopped fog's directory, keeping what it replaces.",
    .example = "edgefs restore /srv/backups/north.edgefs --data /var/lib/edgefs/fog",
    .options = restore_options,
    .settings_bytes = sizeof(struct settings),
    .run = run_restore,
};
