#include "edgefs/base/saved.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <string.h>

#include "edgefs/base/file.h"
#include "edgefs/base/text.h"

#define BYTE_ORDER_MARK "\xef\xbb\xbf"
#define ZERO_WIDTH_SPACE "\xe2\x80\x8b"
#define NO_BREAK_SPACE "\xc2\xa0"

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

static int convert(struct buffer *content, const char *encoding)
{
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

int saved_decode(struct buffer *content)
{
    const char *encoding = encoding_of(buffer_bytes(content));
    size_t kept = 0;

    if (encoding)
        TRY(convert(content, encoding));
    /* In place: what is kept never outgrows what was read. */
    for (struct bytes rest = buffer_bytes(content); rest.size;) {
        if (rest.data[0] == '\0')
            return -EILSEQ;
        if (bytes_skip(&rest, "\r\n") || bytes_skip(&rest, "\r")) {
            content->data[kept++] = '\n';
        } else if (bytes_skip(&rest, NO_BREAK_SPACE)) {
            content->data[kept++] = ' ';
        } else if (!bytes_skip(&rest, BYTE_ORDER_MARK) && !bytes_skip(&rest, ZERO_WIDTH_SPACE)) {
            content->data[kept++] = rest.data[0];
            rest = bytes_after(rest, 1);
        }
    }
    content->size = kept;
    return 0;
}

int saved_load(const char *path, size_t most_bytes, struct buffer *text, struct error *error)
{
    int result = file_load(AT_FDCWD, path, most_bytes, text);

    if (result < 0)
        return error_system(error, result, "cannot read %s", path);
    if (saved_decode(text) < 0)
        return error_set(error, -EINVAL, "%s is not text; save it as UTF-8", path);
    return 0;
}

static int take_quoted(struct bytes rest, const char *closing, struct bytes *value, struct error *error)
{
    const uint8_t *end = rest.size ? memmem(rest.data, rest.size, closing, strlen(closing)) : NULL;

    if (!end)
        return error_set(error, -EINVAL, "the closing quote is missing");
    *value = bytes_slice(rest, 0, (size_t)(end - rest.data));
    struct bytes after = text_trim(bytes_after(rest, value->size + strlen(closing)));
    if (after.size && after.data[0] != '#')
        return error_set(error, -EINVAL, "\"%s\" follows the closing quote", SHOWN(after));
    return 0;
}

int saved_unwrap(struct bytes typed, struct bytes *value, struct error *error)
{
    static const char *const quotes[][2] = {{"\"", "\""}, {"'", "'"}, {"“", "”"}, {"‘", "’"}};
    size_t size = 0;

    typed = text_trim(typed);
    for (size_t i = 0; i < COUNT_OF(quotes); i++)
        if (bytes_skip(&typed, quotes[i][0]))
            return take_quoted(typed, quotes[i][1], value, error);
    while (size < typed.size && (typed.data[size] != '#' || (size && !isspace(typed.data[size - 1]))))
        size++;
    *value = text_trim(bytes_slice(typed, 0, size));
    return 0;
}
