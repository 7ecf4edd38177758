/* edgefs init */
#include "edgefs/base/text.h"
#include "edgefs/cli/command.h"
#include "edgefs/cli/credentials.h"
#include "edgefs/cli/program.h"
#include "edgefs/net/json.h"

struct settings {
    const char *directory;
    bool json;
};

static const struct option_row init_options[] = {
    {"directory", OPTION_TEXT, offsetof(struct settings, directory), "DIR",
     "where to put them; made if missing", .fallback = ".", .operand = true},
    {"json", OPTION_SWITCH, offsetof(struct settings, json), NULL, "print JSON"},
    {0},
};

static void add_advice(struct buffer *out, const char *fog, const char *admin, const char *authority)
{
    buffer_printf(out,
                  "Made a cluster's credentials:\n"
                  "  %s: for its fogs. It holds the cluster's key, so keep it off other devices.\n"
                  "  %s: for you. It issues and revokes the other tokens.\n"
                  "  %s: for curl and browsers. It is no secret.\n\n"
                  "Next, start a fog, and issue a token for each device:\n"
                  "  edgefs fog --data DIR --listen 0.0.0.0:7070 --token-file %s\n"
                  "  edgefs token create NAME --role edge --out NAME.token --token-file %s\n",
                  fog, admin, authority, fog, admin);
}

static int run(const struct options *options, struct error *error)
{
    const struct settings *settings = options->settings;
    AUTO_FREE char *fog = credentials_path(settings->directory, CREDENTIALS_FOG);
    AUTO_FREE char *admin = credentials_path(settings->directory, CREDENTIALS_ADMIN);
    AUTO_FREE char *authority = text_format("%s/" CREDENTIALS_AUTHORITY, settings->directory);
    AUTO_JSON *files = json_object();
    AUTO_BUFFER out = {0};

    TRY(credentials_init(settings->directory, error));
    if (settings->json) {
        json_set_bytes(files, "fog", bytes_of(fog));
        json_set_bytes(files, "admin", bytes_of(admin));
        json_set_bytes(files, "ca", bytes_of(authority));
        json_add_text(&out, files);
        buffer_printf(&out, "\n");
    } else {
        add_advice(&out, SHOWN(bytes_of(fog)), SHOWN(bytes_of(admin)), SHOWN(bytes_of(authority)));
    }
    return program_print(&out, error);
}

const struct command command_init = {
    .name = "init",
    .usage = "[DIR] [FLAG...]",
    .summary = "Make a cluster's key and its first tokens.",
    .example = "edgefs init credentials",
    .options = init_options,
    .settings_bytes = sizeof(struct settings),
    .run = run,
};
