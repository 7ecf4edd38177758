#include "edgefs/cli/command.h"

#include <errno.h>
#include <string.h>

#include "edgefs/base/text.h"
#include "edgefs/cli/config.h"
#include "edgefs/cli/program.h"

#define NAME_COLUMN 13

static const struct command *const commands[] = {
    &command_up,         &command_down,         &command_status,    &command_find,
    &command_watch,      &command_sync,         &command_lease,     &command_fsck,
    &command_drain,      &command_takeover,     &command_remove,    &command_recover,
    &command_backup,     &command_restore,      &command_plan_risk, &command_plan_capacity,
    &command_fog,        &command_edge,         &command_init,      &command_token_create,
    &command_token_list, &command_token_revoke,
};

/* The second word of a command in this group, or NULL. */
static const char *member_name(const struct command *command, const char *group)
{
    size_t size = strlen(group);

    return strncmp(command->name, group, size) == 0 && command->name[size] == ' ' ? command->name + size + 1
                                                                                  : NULL;
}

static void add_overview(struct buffer *out)
{
    buffer_printf(out, "Usage: edgefs COMMAND [ARGUMENT...]\n\n"
                       "A filesystem for sensor data, replicated over unreliable devices.\n\n");
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        buffer_printf(out, "  %-*s  %s\n", NAME_COLUMN, commands[i]->name, commands[i]->summary);
    buffer_printf(out, "\nEach command has --help. For mounting, see mount.edgefs --help.\n\n"
                       "Example:\n  edgefs up demo --mount demo/mnt\n");
}

static void add_group_overview(struct buffer *out, const char *group)
{
    AUTO_BUFFER examples = {0};

    buffer_printf(out, "Usage: edgefs %s COMMAND [ARGUMENT...]\n\n", group);
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        const char *name = member_name(commands[i], group);
        if (!name)
            continue;
        buffer_printf(out, "  %-*s  %s\n", NAME_COLUMN, name, commands[i]->summary);
        buffer_printf(&examples, "  %s\n", commands[i]->example);
    }
    buffer_printf(out, "\nEach command has --help.\n\nExample:\n%s", buffer_text(&examples));
}

static void add_help(struct buffer *out, const struct command *command)
{
    buffer_printf(out, "Usage: edgefs %s %s\n\n%s\n\n", command->name, command->usage, command->summary);
    options_add_help(out, command->options, "--");
    buffer_printf(out, "\nExample:\n  %s\n", command->example);
}

/* Of the command, or else of the group, or else of the program. */
static int show_help(const struct command *command, const char *group)
{
    AUTO_BUFFER out = {0};
    struct error error;

    if (command)
        add_help(&out, command);
    else if (group)
        add_group_overview(&out, group);
    else
        add_overview(&out);
    return program_end("edgefs", program_print(&out, &error), &error);
}

static int show_version(void)
{
    AUTO_BUFFER out = {0};
    struct error error;

    buffer_printf(&out, "edgefs " EDGEFS_VERSION "\n");
    return program_end("edgefs", program_print(&out, &error), &error);
}

static int configure(const struct command *command, struct options *options, char *const *arguments,
                     struct error *error)
{
    const struct option_row *config = options_find(options, bytes_of("config"));

    TRY(options_take_flags(options, arguments, error));
    if (config && options_has(options, config)) {
        const char *const *path = (void *)((char *)options->settings + config->offset);
        TRY(config_load(options, *path, command->name, error));
    }
    TRY(options_finish(options, error));
    return command->check ? command->check(options, error) : 0;
}

static int run(const struct command *command, char *const *arguments)
{
    AUTO_FREE char *name = text_format("edgefs %s", command->name);
    AUTO_FREE void *settings = memory_zeroed(1, command->settings_bytes);
    AUTO_OPTIONS options = {command->options, settings, .wants_rest = command->wraps};
    struct error error;

    if (configure(command, &options, arguments, &error) < 0)
        return program_refuse(name, &error);
    int result = command->run(&options, &error);

    return command->wraps && result > 0 ? result : program_end(name, result, &error);
}

static int dispatch(char *const *words, bool wants_help)
{
    AUTO_BUFFER choices = {0};
    struct error error;

    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        const char *second = member_name(commands[i], words[0]);
        bool is_named =
            second ? words[1] && strcmp(second, words[1]) == 0 : strcmp(commands[i]->name, words[0]) == 0;
        if (is_named)
            return wants_help ? show_help(commands[i], NULL) : run(commands[i], words + (second ? 2 : 1));
        if (second)
            buffer_printf(&choices, "%s%s", choices.size ? ", " : "", second);
    }
    if (choices.size && wants_help)
        return show_help(NULL, words[0]);
    if (choices.size)
        error_set(&error, -EINVAL, "one of these must follow %s: %s; see edgefs %s --help", words[0],
                  buffer_text(&choices), words[0]);
    else
        error_set(&error, -EINVAL, "unknown command \"%s\"; see edgefs --help", SHOWN(bytes_of(words[0])));
    return program_refuse("edgefs", &error);
}

int command_main(char *const *arguments)
{
    struct error error;
    int result = program_begin(&error);
    bool wants_help = program_has_flag(arguments, "--help") || program_has_flag(arguments, "-h");

    if (result < 0)
        return program_end("edgefs", result, &error);
    if (program_has_flag(arguments, "--version"))
        return show_version();
    if (*arguments && strcmp(*arguments, "help") == 0) {
        wants_help = true;
        arguments++;
    }
    if (!*arguments || **arguments == '-') {
        error_set(&error, -EINVAL, "a command must come first; see edgefs --help");
        return wants_help ? show_help(NULL, NULL) : program_refuse("edgefs", &error);
    }
    return dispatch(arguments, wants_help);
}
