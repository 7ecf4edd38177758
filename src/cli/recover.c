/* edgefs recover */
#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "edgefs/base/id.h"
#include "edgefs/base/text.h"
#include "edgefs/cli/command.h"
#include "edgefs/cli/program.h"
#include "edgefs/cli/progress.h"
#include "edgefs/cli/remote.h"

/* One step may have to sort all that the edges hold. */
#define STEP_PATIENCE_MS (60 * UINT64_C(60000))

#define NOT_IN_LABELS                                                                                        \
    "empty files and directories, links, special files, streams' properties, retentions and quotas, and "    \
    "whatever was done to a file after its last write: renames, deletions, truncations and attributes"

struct settings {
    struct address_list fogs;
    const char *release;
    bool dry_run, force, json;
};

#define AT(field) offsetof(struct settings, field)

static const struct option_row recover_options[] = {
    REMOTE_OPTION(struct settings),
    {"dry-run", OPTION_SWITCH, AT(dry_run), NULL, "only list the catalogs whose pieces are being kept"},
    {"release", OPTION_TEXT, AT(release), "CATALOG", "delete the pieces that are kept for this catalog"},
    {"force", OPTION_SWITCH, AT(force), NULL, "with --release: even those that were not recovered"},
    {"json", OPTION_SWITCH, AT(json), NULL, "print JSON"},
    {0},
};

struct telling {
    const struct settings *settings;
    struct progress_line progress;
    uint64_t note_count, flawed_count;
};

static const char *plural(uint64_t count)
{
    return count == 1 ? "" : "s";
}

/* Returns whether the object has it. */
static bool add_text(struct buffer *out, const char *before, const json_t *object, const char *key)
{
    AUTO_BUFFER text = {0};

    if (json_get_bytes(object, key, &text) < 0)
        return false;
    buffer_printf(out, "%s", before);
    text_add_shown(out, text.size ? buffer_bytes(&text) : bytes_of("a file whose path is unknown"));
    return true;
}

static void add_note(struct buffer *out, const json_t *note)
{
    const json_t *gaps = json_object_get(note, "missing");
    uint64_t unlisted_bytes = json_count_at(note, "missing_bytes");

    add_text(out, "", note, "path");
    if (!add_text(out, ": now ", note, "as"))
        buffer_printf(out, ": not restored");
    for (size_t i = 0; i < json_array_size(gaps); i++) {
        uint64_t start = json_count_at(json_array_get(gaps, i), "start");
        uint64_t end = json_count_at(json_array_get(gaps, i), "end");

        buffer_printf(out, "%s%" PRIu64 "-%" PRIu64, i ? ", " : "; missing bytes ", start, end - 1);
        unlisted_bytes -= end - start;
    }
    if (unlisted_bytes)
        buffer_printf(out, " and %" PRIu64 " more", unlisted_bytes);
    if (json_flag_at(note, "end_missing"))
        buffer_printf(out, "; its end is missing");
    if (json_flag_at(note, "may_repeat"))
        buffer_printf(out, "; some appends may be there twice");
    buffer_printf(out, "\n");
}

/* There can be a note for every file, so they are printed as they come. */
static int tell_step(struct telling *telling, const json_t *step, struct error *error)
{
    const json_t *notes = json_object_get(step, "notes");
    AUTO_BUFFER out = {0};

    for (size_t i = 0; i < json_array_size(notes); i++, telling->note_count++) {
        const json_t *note = json_array_get(notes, i);

        telling->flawed_count += json_count_at(note, "missing_bytes") || json_flag_at(note, "end_missing");
        if (telling->settings->json) {
            buffer_printf(&out, telling->note_count ? "," : "{\"notes\":[");
            json_add_text(&out, note);
        } else {
            add_note(&out, note);
        }
    }
    progress_clear(&telling->progress);
    TRY(program_print(&out, error));
    if (json_count_at(step, "edges") == 0)
        progress_show(&telling->progress, "waiting for the edges to join");
    else
        progress_show(
            &telling->progress,
            "%" PRIu64 " of %" PRIu64 " edges listed, %" PRIu64 " copies; %" PRIu64 " of %" PRIu64 " files",
            json_count_at(step, "edges_listed"), json_count_at(step, "edges"), json_count_at(step, "copies"),
            json_count_at(step, "blocks_done"), json_count_at(step, "blocks"));
    return 0;
}

static void add_new_items(json_t *list, json_t *more)
{
    for (size_t i = 0; i < json_array_size(more); i++) {
        size_t at = 0;

        while (at < json_array_size(list) && !json_equal(json_array_get(list, at), json_array_get(more, i)))
            at++;
        if (at == json_array_size(list))
            json_array_append(list, json_array_get(more, i));
    }
}

/* Each catalog has a last step of its own, and all have looked at the same edges. */
static void add_outcome(json_t *report, const json_t *step)
{
    static const char *const summed[] = {"files", "bytes", "superseded", "released"};
    static const char *const shared[] = {"edges", "copies", "unreadable_labels"};

    for (size_t i = 0; i < COUNT_OF(summed); i++)
        json_object_set_new(report, summed[i],
                            json_integer((json_int_t)json_count_at(report, summed[i]) +
                                         (json_int_t)json_count_at(step, summed[i])));
    for (size_t i = 0; i < COUNT_OF(shared); i++)
        json_object_set_new(report, shared[i],
                            json_integer((json_int_t)max_u64(json_count_at(report, shared[i]),
                                                             json_count_at(step, shared[i]))));
    add_new_items(json_object_get(report, "warnings"), json_object_get(step, "warnings"));
    add_new_items(json_object_get(report, "catalogs"), json_object_get(step, "catalogs"));
}

static int drive(struct telling *telling, json_t *report, struct error *error)
{
    const struct settings *settings = telling->settings;
    AUTO_REMOTE remote = remote_open(&settings->fogs);
    AUTO_BUFFER target = {0};

    buffer_printf(&target, "/v1/recover?dry_run=%d", settings->dry_run);
    if (settings->release)
        buffer_printf(&target, "&release=%s&force=%d", settings->release, settings->force);
    for (size_t order_size = target.size;; remote.patience_ms = STEP_PATIENCE_MS) {
        AUTO_JSON *step = NULL;

        TRY(remote_post(&remote, buffer_text(&target), &step, error));
        const json_t *cursor = json_object_get(step, "cursor");

        if (!cursor)
            return remote_reject(&remote, error);
        TRY(tell_step(telling, step, error));
        if (strcmp(json_text_at(step, "phase"), "done") == 0)
            add_outcome(report, step);
        if (!json_is_string(cursor))
            return 0;
        target.size = order_size;
        buffer_printf(&target, "&cursor=");
        text_add_escaped(&target, bytes_of(json_string_value(cursor)), "");
    }
}

static void add_catalogs(struct buffer *out, const json_t *catalogs)
{
    for (size_t i = 0; i < json_array_size(catalogs); i++) {
        const json_t *catalog = json_array_get(catalogs, i);

        add_text(out, "Catalog ", catalog, "id");
        buffer_printf(out, ": %" PRIu64 " piece%s of %s kept, %" PRIu64 " not recovered yet.\n",
                      json_count_at(catalog, "pieces"), plural(json_count_at(catalog, "pieces")),
                      SIZE_TEXT(json_count_at(catalog, "bytes")), json_count_at(catalog, "unrecovered"));
    }
    if (json_array_size(catalogs) == 0)
        buffer_printf(out, "No piece is being kept for a lost catalog.\n");
}

static void add_words(struct buffer *out, const struct settings *settings, const json_t *report)
{
    const json_t *warnings = json_object_get(report, "warnings");
    uint64_t files = json_count_at(report, "files");
    uint64_t superseded = json_count_at(report, "superseded");

    for (size_t i = 0; i < json_array_size(warnings); i++)
        if (add_text(out, "Warning: ", json_array_get(warnings, i), "message"))
            buffer_printf(out, "\n");
    if (json_count_at(report, "unreadable_labels"))
        buffer_printf(out, "Warning: %" PRIu64 " labels cannot be read.\n",
                      json_count_at(report, "unreadable_labels"));
    if (settings->dry_run) {
        add_catalogs(out, json_object_get(report, "catalogs"));
    } else if (settings->release) {
        buffer_printf(out, "Released %" PRIu64 " copies; the edges delete them in a moment.\n",
                      json_count_at(report, "released"));
    } else {
        buffer_printf(out, "Recovered %" PRIu64 " file%s of %s from %" PRIu64 " edge%s.\n", files,
                      plural(files), SIZE_TEXT(json_count_at(report, "bytes")),
                      json_count_at(report, "edges"), plural(json_count_at(report, "edges")));
        if (superseded)
            buffer_printf(out,
                          "Still kept: %" PRIu64 " piece%s of older content; see --dry-run and --release.\n",
                          superseded, plural(superseded));
        if (files)
            buffer_printf(out, "Labels do not carry " NOT_IN_LABELS ".\n");
    }
}

/* Ends the object that the notes began. */
static void add_json(struct buffer *out, const struct telling *telling, json_t *report)
{
    AUTO_BUFFER rest = {0};

    json_object_set_new(report, "not_in_labels", json_string(NOT_IN_LABELS));
    json_add_text(&rest, report);
    buffer_printf(out, "%s],%s\n", telling->note_count ? "" : "{\"notes\":[", buffer_text(&rest) + 1);
}

static int run(const struct options *options, struct error *error)
{
    struct telling telling = {options->settings};
    AUTO_JSON *report = json_pack("{s[] s[]}", "warnings", "catalogs");
    AUTO_BUFFER out = {0};
    int result = drive(&telling, report, error);

    progress_clear(&telling.progress);
    if (result < 0 && telling.settings->json && telling.note_count > 0) {
        buffer_printf(&out, "]}\n");
        TRY(program_print(&out, error));
    }
    TRY(result);
    if (telling.settings->release && json_count_at(report, "released") == 0 &&
        json_array_size(json_object_get(report, "warnings")) == 0)
        return error_set(error, -ENOENT, "no piece of catalog %s is being kept; see --dry-run",
                         telling.settings->release);
    if (telling.settings->json)
        add_json(&out, &telling, report);
    else
        add_words(&out, telling.settings, report);
    TRY(program_print(&out, error));
    if (telling.flawed_count > 0)
        return error_set(error, -EIO, "%" PRIu64 " file%s not whole; if more edges return, run it again",
                         telling.flawed_count, telling.flawed_count == 1 ? " is" : "s are");
    if (json_array_size(json_object_get(report, "warnings")) > 0 ||
        json_count_at(report, "unreadable_labels") > 0)
        return error_set(error, -EIO, "not every piece was looked at; see the warnings");
    return 0;
}

static int check(struct options *options, struct error *error)
{
    const struct settings *settings = options->settings;

    if (settings->release && !id_parse(bytes_of(settings->release), &(struct id){0}))
        return error_set(error, -EINVAL, "--release: \"%s\" is not a catalog's id, as --dry-run prints them",
                         SHOWN(bytes_of(settings->release)));
    if (settings->release && settings->dry_run)
        return error_set(error, -EINVAL, "--release and --dry-run do not go together");
    return settings->force && !settings->release ? error_set(error, -EINVAL, "--force needs --release") : 0;
}

const struct command command_recover = {
    .name = "recover",
    .usage = "[FLAG...]",
    .summary = "Bring back, from the edges' labels, the files that a fog's catalog has lost.",
    .example = "edgefs recover --fog gateway:7070",
    .options = recover_options,
    .settings_bytes = sizeof(struct settings),
    .check = check,
    .run = run,
};
