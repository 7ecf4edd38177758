/* edgefs token create, list and revoke */
#include <errno.h>
#include <inttypes.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "edgefs/base/text.h"
#include "edgefs/cli/command.h"
#include "edgefs/cli/credentials.h"
#include "edgefs/cli/program.h"
#include "edgefs/cli/remote.h"

struct settings {
    const char *name, *role, *subtree, *out;
    struct address_list fogs;
    bool all, json;
    struct grant grant;
};

#define AT(field) offsetof(struct settings, field)

static const struct option_row create_options[] = {
    {"name", OPTION_TEXT, AT(name), "NAME", "of the device or person; an edge goes by it", .operand = true,
     .required = true},
    {"role", OPTION_TEXT, AT(role), "ROLE", "read-only, read-write, edge, fog or admin",
     .fallback = "read-write"},
    {"subtree", OPTION_TEXT, AT(subtree), "PATH", "confine a client to this directory"},
    {"out", OPTION_TEXT, AT(out), "FILE", "write it to a new, private file, and do not print it"},
    REMOTE_OPTION(struct settings),
    {"json", OPTION_SWITCH, AT(json), NULL, "print JSON"},
    {0},
};

static const struct option_row list_options[] = {
    {"all", OPTION_SWITCH, AT(all), NULL, "the revoked ones too"},
    REMOTE_OPTION(struct settings),
    {"json", OPTION_SWITCH, AT(json), NULL, "print JSON"},
    {0},
};

static const struct option_row revoke_options[] = {
    {"name", OPTION_TEXT, AT(name), "NAME", "the token's name or id", .operand = true, .required = true},
    REMOTE_OPTION(struct settings),
    {"json", OPTION_SWITCH, AT(json), NULL, "print JSON"},
    {0},
};

static int print_json(const json_t *json, struct error *error)
{
    AUTO_BUFFER out = {0};

    json_add_text(&out, json);
    buffer_printf(&out, "\n");
    return program_print(&out, error);
}

static int check_create(struct options *options, struct error *error)
{
    struct settings *settings = options->settings;

    return grant_make(&settings->grant, role_of_name(bytes_of(settings->role)), bytes_of(settings->name),
                      settings->subtree ? bytes_of(settings->subtree) : NO_BYTES, error);
}

/* Before the token is issued, so that none is left which nobody holds. */
static int prepare_output(const char *path, struct error *error)
{
    struct stat status;

    if (path) {
        TRY(credentials_store(path, bytes_of(""), error));
        return unlink(path) < 0 ? error_system(error, -errno, "cannot write %s", SHOWN(bytes_of(path))) : 0;
    }
    /* The shell makes the file of "> FILE" for all to read. */
    if (fstat(STDOUT_FILENO, &status) == 0 && S_ISREG(status.st_mode) && status.st_mode & S_IRWXO &&
        fchmod(STDOUT_FILENO, status.st_mode & S_IRWXU) < 0)
        return error_system(error, -errno, "cannot make the output private");
    return 0;
}

/* The id is drawn here, so that a request which is sent twice issues one token. */
static void add_target(struct buffer *target, const struct grant *grant)
{
    buffer_printf(target, "/v1/tokens?id=%016" PRIx64 "&role=%s&name=", grant->id, role_name(grant->role));
    text_add_escaped(target, bytes_of(grant->name), "");
    buffer_printf(target, "%s", grant->subtree[0] ? "&subtree=" : "");
    text_add_escaped(target, bytes_of(grant->subtree), "");
}

static int create(const struct options *options, struct error *error)
{
    const struct settings *settings = options->settings;
    AUTO_REMOTE remote = remote_open(&settings->fogs);
    AUTO_BUFFER target = {0};
    AUTO_BUFFER out = {0};
    AUTO_JSON *reply = NULL;

    TRY(prepare_output(settings->out, error));
    add_target(&target, &settings->grant);
    TRY(remote_post(&remote, buffer_text(&target), &reply, error));
    struct bytes text = bytes_of(json_text_at(reply, "token"));

    if (token_parse(text, &(struct token){0}, error) < 0)
        return remote_reject(&remote, error);
    if (settings->out) {
        TRY(credentials_store(settings->out, text, error));
        buffer_printf(&out, "The %s token %s is in %s.\n", settings->role, SHOWN(bytes_of(settings->name)),
                      SHOWN(bytes_of(settings->out)));
        json_object_del(reply, "token");
    } else {
        buffer_printf(&out, "%s\n", json_text_at(reply, "token"));
    }
    return settings->json ? print_json(reply, error) : program_print(&out, error);
}

static int by_name(const void *a, const void *b)
{
    return strcmp(json_text_at(*(json_t *const *)a, "name"), json_text_at(*(json_t *const *)b, "name"));
}

/* A new array. */
static json_t *select_tokens(const json_t *tokens, bool all)
{
    AUTO_FREE json_t **chosen = (json_t **)memory_zeroed(json_array_size(tokens), sizeof(void *));
    json_t *sorted = json_array();
    size_t count = 0;

    for (size_t i = 0; i < json_array_size(tokens); i++)
        if (all || !json_flag_at(json_array_get(tokens, i), "revoked"))
            chosen[count++] = json_array_get(tokens, i);
    qsort((void *)chosen, count, sizeof(void *), by_name);
    for (size_t i = 0; i < count; i++)
        json_array_append(sorted, chosen[i]);
    return sorted;
}

static void add_table(struct buffer *out, const json_t *tokens)
{
    uint64_t width = strlen("NAME");

    for (size_t i = 0; i < json_array_size(tokens); i++)
        width = max_u64(width, strlen(SHOWN(bytes_of(json_text_at(json_array_get(tokens, i), "name")))));
    buffer_printf(out, "%-*s  %-16s  %-10s  %-7s  SUBTREE\n", (int)width, "NAME", "ID", "ROLE", "STATE");
    for (size_t i = 0; i < json_array_size(tokens); i++) {
        const json_t *token = json_array_get(tokens, i);

        buffer_printf(
            out, "%-*s  %-16s  %-10s  %-7s  /", (int)width, SHOWN(bytes_of(json_text_at(token, "name"))),
            SHOWN(bytes_of(json_text_at(token, "id"))), SHOWN(bytes_of(json_text_at(token, "role"))),
            json_flag_at(token, "revoked") ? "revoked" : "valid");
        text_add_shown(out, bytes_of(json_text_at(token, "subtree")));
        buffer_printf(out, "\n");
    }
}

static int list(const struct options *options, struct error *error)
{
    const struct settings *settings = options->settings;
    AUTO_REMOTE remote = remote_open(&settings->fogs);
    AUTO_JSON *reply = NULL;
    AUTO_BUFFER out = {0};

    TRY(remote_get(&remote, "/v1/tokens", &reply, error));
    if (!json_is_array(json_object_get(reply, "tokens")))
        return remote_reject(&remote, error);
    json_object_set_new(reply, "tokens", select_tokens(json_object_get(reply, "tokens"), settings->all));
    if (settings->json)
        return print_json(reply, error);
    add_table(&out, json_object_get(reply, "tokens"));
    return program_print(&out, error);
}

static int revoke_token(const struct options *options, struct error *error)
{
    const struct settings *settings = options->settings;
    AUTO_REMOTE remote = remote_open(&settings->fogs);
    AUTO_BUFFER target = {0};
    AUTO_BUFFER out = {0};
    AUTO_JSON *reply = NULL;

    buffer_printf(&target, "/v1/tokens/revoke?name=");
    text_add_escaped(&target, bytes_of(settings->name), "");
    TRY(remote_post(&remote, buffer_text(&target), &reply, error));
    const json_t *missing = json_object_get(reply, "missing");

    if (!json_is_array(missing))
        return remote_reject(&remote, error);
    if (settings->json)
        return print_json(reply, error);
    buffer_printf(&out, "The token %s is revoked.\n", SHOWN(bytes_of(settings->name)));
    for (size_t i = 0; i < json_array_size(missing); i++) {
        const char *fog = json_string_value(json_array_get(missing, i));
        buffer_printf(&out, "Fog %s did not answer, and will hear of it when it is back in touch.\n",
                      SHOWN(bytes_of(fog ? fog : "")));
    }
    return program_print(&out, error);
}

const struct command command_token_create = {
    .name = "token create",
    .usage = "NAME [FLAG...]",
    .summary = "Issue the token with which a device joins or mounts.",
    .example = "edgefs token create cam-7 --subtree cams/7 --out cam-7.token --token-file admin.token",
    .options = create_options,
    .settings_bytes = sizeof(struct settings),
    .check = check_create,
    .run = create,
};

const struct command command_token_list = {
    .name = "token list",
    .usage = "[FLAG...]",
    .summary = "List the tokens, without their secrets.",
    .example = "edgefs token list --fog gateway:7070 --token-file admin.token",
    .options = list_options,
    .settings_bytes = sizeof(struct settings),
    .run = list,
};

const struct command command_token_revoke = {
    .name = "token revoke",
    .usage = "NAME [FLAG...]",
    .summary = "Withdraw a token on every fog, for good.",
    .example = "edgefs token revoke cam-7 --token-file admin.token",
    .options = revoke_options,
    .settings_bytes = sizeof(struct settings),
    .run = revoke_token,
};
