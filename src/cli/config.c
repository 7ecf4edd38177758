#include "edgefs/cli/config.h"

#include <errno.h>
#include <ini.h>
#include <inttypes.h>
#include <string.h>
#include <strings.h>

#include "edgefs/base/saved.h"
#include "edgefs/base/text.h"
#include "edgefs/net/address.h"

#define CONFIG_MAX_BYTES (64 * KIB)
#define LINE_MAX_BYTES 8192

struct parse {
    struct options *options;
    struct options checked; /* all that the file says, even where a flag wins */
    const char *section;
    struct bytes rest;
    uint32_t line;
    int result;
    struct error *error;
};

/* inih would take an indented line to continue the one before, and would cut a long one in two. */
static char *read_line(char *into, int room, void *context)
{
    struct parse *parse = context;
    struct bytes raw = NO_BYTES;

    if (parse->result < 0 || parse->rest.size == 0)
        return NULL;
    parse->line++;
    bytes_cut(&parse->rest, '\n', &raw);
    AUTO_FREE char *line = bytes_to_text(text_trim(raw));
    size_t size = line[0] == '#' || line[0] == ';' ? 0 : strlen(line);
    if (size + 2 > (size_t)room) {
        parse->result = error_set(parse->error, -EINVAL, "the line is longer than %d bytes", room - 2);
        return NULL;
    }
    memcpy(into, line, size);
    into[size] = '\0';
    return into;
}

static int take_value(struct parse *parse, const struct option_row *row, const char *typed)
{
    struct bytes bare = NO_BYTES;

    if (options_has(&parse->checked, row))
        return error_set(parse->error, -EINVAL, "it is set twice");
    TRY(saved_unwrap(bytes_of(typed), &bare, parse->error));
    if (!text_is_utf8(bare))
        return error_set(parse->error, -EINVAL, "\"%s\" is in an unknown encoding; save the file as UTF-8",
                         SHOWN(bare));
    AUTO_FREE char *value = bytes_to_text(bare);
    TRY(options_set(&parse->checked, row, value, parse->error));
    return options_has(parse->options, row) ? 0 : options_set(parse->options, row, value, parse->error);
}

static int take_setting(struct parse *parse, const char *heading, const char *key, const char *typed)
{
    AUTO_FREE char *section = bytes_to_text(text_trim(bytes_of(heading)));
    const struct option_row *row = options_find(parse->options, bytes_of(key + strspn(key, "-")));

    if (*section && strcasecmp(section, parse->section) != 0) {
        if (strcasecmp(section, "fog") == 0 || strcasecmp(section, "edge") == 0)
            return 0;
        return error_set(parse->error, -EINVAL, "this is in the unknown section [%s]; use [%s]",
                         SHOWN(bytes_of(section)), parse->section);
    }
    if (!row || strcmp(row->name, "config") == 0)
        return error_set(parse->error, -EINVAL, "unknown key \"%s\"; see --help", SHOWN(bytes_of(key)));
    if (take_value(parse, row, typed) < 0)
        return error_set(parse->error, -EINVAL, "%s: %s", row->name, parse->error->text);
    return 0;
}

static int on_setting(void *context, const char *section, const char *key, const char *value)
{
    struct parse *parse = context;

    parse->result = take_setting(parse, section, key, value);
    return parse->result == 0;
}

/* Room for any field that the table names. */
static size_t settings_bytes(const struct option_row *table)
{
    size_t last = 0;

    for (; table->name; table++)
        last = table->offset > last ? table->offset : last;
    return last + sizeof(struct address_list);
}

static int parse_text(struct parse *parse, const char *path)
{
#ifdef HAVE_INI_MAX_LINE
    ini_max_line = LINE_MAX_BYTES;
#endif
    int bad_line = ini_parse_stream(read_line, parse, on_setting, parse);

    if (bad_line < 0)
        abort(); /* out of memory */
    if (bad_line > 0 && (parse->result == 0 || (uint32_t)bad_line < parse->line))
        return error_set(parse->error, -EINVAL, "%s, line %d: this is not of the form KEY = VALUE", path,
                         bad_line);
    if (parse->result < 0)
        return error_set(parse->error, -EINVAL, "%s, line %" PRIu32 ": %s", path, parse->line,
                         parse->error->text);
    return 0;
}

int config_load(struct options *options, const char *path, const char *section, struct error *error)
{
    AUTO_BUFFER content = {0};

    TRY(saved_load(path, CONFIG_MAX_BYTES, &content, error));
    AUTO_FREE void *scratch = memory_zeroed(1, settings_bytes(options->table));
    struct parse parse = {
        .options = options,
        .checked = {options->table, scratch},
        .section = section,
        .rest = buffer_bytes(&content),
        .error = error,
    };
    int result = parse_text(&parse, path);
    options_free(&parse.checked);
    return result;
}
