/* An option table as a command line, and as help. */
#include "edgefs/cli/option.h"

#include <errno.h>
#include <string.h>

#include "edgefs/base/text.h"

#define HELP_COLUMN 23

/* Sets a flag. Without an attached value, one that needs a value takes the next of the `rest`. */
static int take(struct options *options, const struct option_row *row, const char *flag, const char *value,
                char *const **rest, struct error *error)
{
    if (!value && row->type == OPTION_SWITCH)
        value = "yes";
    /* In "--data --name x" a value was forgotten; nobody wants a directory called "--name". */
    if (!value && **rest && strncmp(**rest, "--", 2) != 0)
        value = *(*rest)++;
    if (!value)
        return error_set(error, -EINVAL, "%s needs a value: %s %s", flag, flag, row->value);
    if (options_set(options, row, value, error) < 0)
        return error_set(error, -EINVAL, "%s: %s", flag, error->text);
    return 0;
}

static int take_long(struct options *options, const char *argument, char *const **rest, struct error *error)
{
    const char *equals = strchr(argument, '=');
    AUTO_FREE char *flag = bytes_to_text(bytes_at(argument, strcspn(argument, "=")));
    const struct option_row *row = options_find(options, bytes_of(flag + 2));

    if (!row)
        return error_set(error, -EINVAL, "unknown flag %s; see --help", SHOWN(bytes_of(flag)));
    return take(options, row, flag, equals ? equals + 1 : NULL, rest, error);
}

static int take_letters(struct options *options, const char *argument, char *const **rest,
                        struct error *error)
{
    for (const char *at = argument + 1; *at; at++) {
        const char flag[] = {'-', *at, '\0'};
        const struct option_row *row = options->table;
        while (row->name && row->letter != *at)
            row++;
        if (!row->name)
            return error_set(error, -EINVAL, "unknown flag %s; see --help", SHOWN(bytes_of(argument)));
        if (row->type != OPTION_SWITCH)
            return take(options, row, flag, at[1] ? at + 1 : NULL, rest, error);
        TRY(take(options, row, flag, NULL, rest, error));
    }
    return 0;
}

static int take_operand(struct options *options, const char *argument, struct error *error)
{
    const struct option_row *row = options->table;

    while (row->name && (!row->operand || options_has(options, row)))
        row++;
    if (!row->name)
        return error_set(error, -EINVAL, "\"%s\" is one argument too many; see --help",
                         SHOWN(bytes_of(argument)));
    if (options_set(options, row, argument, error) < 0)
        return error_set(error, -EINVAL, "%s: %s", row->value, error->text);
    return 0;
}

int options_take_flags(struct options *options, char *const *arguments, struct error *error)
{
    bool only_operands = false;

    while (*arguments) {
        if (only_operands && options->wants_rest) {
            options->rest = arguments;
            break;
        }
        const char *argument = *arguments++;
        if (only_operands || argument[0] != '-' || !argument[1])
            TRY(take_operand(options, argument, error));
        else if (strcmp(argument, "--") == 0)
            only_operands = true;
        else if (argument[1] == '-')
            TRY(take_long(options, argument, &arguments, error));
        else
            TRY(take_letters(options, argument, &arguments, error));
    }
    return 0;
}

static void add_spelling(struct buffer *out, const struct option_row *row, const char *dashes)
{
    if (row->operand) {
        buffer_printf(out, "%s", row->value);
        return;
    }
    if (row->letter)
        buffer_printf(out, "-%c, ", row->letter);
    buffer_printf(out, "%s%s", dashes, row->name);
    if (row->value)
        buffer_printf(out, "%c%s", *dashes ? ' ' : '=', row->value);
}

void options_add_help(struct buffer *out, const struct option_row *table, const char *dashes)
{
    for (const struct option_row *row = table; row->name; row++) {
        AUTO_BUFFER spelling = {0};
        add_spelling(&spelling, row, dashes);
        /* Completion takes two spaces for the end of the spelling. */
        buffer_printf(out, "  %-*s  %s", HELP_COLUMN, buffer_text(&spelling), row->help);
        if (row->variable && row->fallback)
            buffer_printf(out, " (default: $%s, or %s)", row->variable, row->fallback);
        else if (row->variable)
            buffer_printf(out, " (default: $%s)", row->variable);
        else if (row->fallback)
            buffer_printf(out, " (default: %s)", row->fallback);
        buffer_printf(out, "\n");
    }
}
