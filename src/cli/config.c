#include "edgefs/cli/config.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <ini.h>
#include <inttypes.h>
#include <string.h>
#include <strings.h>

#include "edgefs/base/file.h"
#include "edgefs/base/text.h"
#include "edgefs/net/address.h"

#define CONFIG_MAX_BYTES (64 * KIB)
#define LINE_MAX_BYTES 8192
#define BOM "\xef\xbb\xbf"
#define NO_BREAK_SPACE "\xc2\xa0"

struct parse {
    struct options *options;
    struct options checked; /* all that the file says, even where a flag wins */
    const char *section;
    struct bytes rest;
    uint32_t line;
    int result;
    struct error *error;
};

/* NULL for UTF-8. A file starts with a byte-order mark or with ASCII, so its first bytes tell. */
static const char *encoding_of(struct bytes raw)
{
    if (raw.size < 2)
        return NULL;
    if (bytes_skip(&raw, "\xff\xfe") || (raw.data[0] && !raw.data[1]))
        return "UTF-16LE";
    if (bytes_skip(&raw, "\xfe\xff") || (!raw.data[0] && raw.data[1]))
        return "UTF-16BE";
    return NULL;
}

static int decode(struct buffer *content)
{
    const char *encoding = encoding_of(buffer_bytes(content));

    if (!encoding)
        return 0;
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return -errno;

    AUTO_BUFFER decoded = {0};
    char *in = (char *)content->data;
    size_t in_left = content->size;
    size_t out_left = 2 * in_left;
    char *out = (char *)buffer_extend(&decoded, out_left);
    bool failed = iconv(converter, &in, &in_left, &out, &out_left) == (size_t)-1;

    iconv_close(converter);
    buffer_set(content, bytes_at(decoded.data, decoded.size - out_left));
    return failed ? -EILSEQ : 0;
}

/* Takes a line that ends in LF, CRLF or CR, without the marks that editors and web pages leave unseen. */
static void take_line(struct bytes *rest, struct buffer *line)
{
    while (rest->size && !bytes_skip(rest, "\r\n") && !bytes_skip(rest, "\n") && !bytes_skip(rest, "\r")) {
        if (bytes_skip(rest, NO_BREAK_SPACE)) {
            buffer_add(line, bytes_of(" "));
        } else if (!bytes_skip(rest, BOM)) {
            buffer_add(line, bytes_slice(*rest, 0, 1));
            *rest = bytes_after(*rest, 1);
        }
    }
}

/* inih would take an indented line to continue the one before, and would cut a long one in two. */
static char *read_line(char *into, int room, void *context)
{
    struct parse *parse = context;
    AUTO_BUFFER raw = {0};

    if (parse->result < 0 || parse->rest.size == 0)
        return NULL;
    parse->line++;
    take_line(&parse->rest, &raw);
    AUTO_FREE char *line = bytes_to_text(text_trim(buffer_bytes(&raw)));
    size_t size = line[0] == '#' || line[0] == ';' ? 0 : strlen(line);
    if (size + 2 > (size_t)room) {
        parse->result = error_set(parse->error, -EINVAL, "the line is longer than %d bytes", room - 2);
        return NULL;
    }
    memcpy(into, line, size);
    into[size] = '\0';
    return into;
}

/* Removes the quotes around a value, and a comment after it. */
static int unwrap(const char *typed, struct bytes *value, struct error *error)
{
    static const char *const quotes[][2] = {{"\"", "\""}, {"'", "'"}, {"“", "”"}, {"‘", "’"}};
    size_t size = 0;

    for (size_t i = 0; i < COUNT_OF(quotes); i++) {
        if (strncmp(typed, quotes[i][0], strlen(quotes[i][0])) != 0)
            continue;
        const char *start = typed + strlen(quotes[i][0]);
        const char *end = strstr(start, quotes[i][1]);
        if (!end)
            return error_set(error, -EINVAL, "the closing quote is missing");
        struct bytes after = text_trim(bytes_of(end + strlen(quotes[i][1])));
        if (after.size && after.data[0] != '#')
            return error_set(error, -EINVAL, "\"%s\" follows the closing quote", SHOWN(after));
        *value = bytes_at(start, (size_t)(end - start));
        return 0;
    }
    while (typed[size] && (typed[size] != '#' || (size && !isspace((uint8_t)typed[size - 1]))))
        size++;
    *value = text_trim(bytes_at(typed, size));
    return 0;
}

static int take_value(struct parse *parse, const struct option_row *row, const char *typed)
{
    struct bytes bare = NO_BYTES;

    if (options_has(&parse->checked, row))
        return error_set(parse->error, -EINVAL, "it is set twice");
    TRY(unwrap(typed, &bare, parse->error));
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
    int result = file_load(AT_FDCWD, path, CONFIG_MAX_BYTES, &content);

    if (result < 0)
        return error_system(error, result, "cannot read %s", path);
    if (decode(&content) < 0 || strlen(buffer_text(&content)) != content.size)
        return error_set(error, -EINVAL, "%s is not text; save it as UTF-8", path);

    AUTO_FREE void *scratch = memory_zeroed(1, settings_bytes(options->table));
    struct parse parse = {
        .options = options,
        .checked = {options->table, scratch},
        .section = section,
        .rest = buffer_bytes(&content),
        .error = error,
    };
    result = parse_text(&parse, path);
    options_free(&parse.checked);
    return result;
}
