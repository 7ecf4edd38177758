#include "edgefs/cli/mountinfo.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>

#include "edgefs/base/file.h"
#include "edgefs/cli/path.h"

#define MOUNTINFO "/proc/self/mountinfo"
#define MOUNTINFO_MAX_BYTES (64 * MIB)

/* The kernel writes white space and backslashes as \ooo. */
static char *unescape(struct bytes field)
{
    AUTO_BUFFER text = {0};

    for (size_t i = 0; i < field.size; i++) {
        uint8_t byte = field.data[i];
        if (byte == '\\' && i + 3 < field.size) {
            const uint8_t *digits = &field.data[i + 1];
            byte = (uint8_t)((digits[0] & 3U) << 6 | (digits[1] & 7U) << 3 | (digits[2] & 7U));
            i += 3;
        }
        *buffer_extend(&text, 1) = byte;
    }
    return bytes_to_text(buffer_bytes(&text));
}

/* "ID PARENT DEVICE ROOT POINT OPTIONS [TAG...] - TYPE SOURCE OPTIONS" */
static int parse_line(struct mountinfo *info, struct bytes line)
{
    struct bytes start[5];
    struct bytes tag = NO_BYTES;
    struct bytes type;
    struct bytes source;

    for (size_t i = 0; i < COUNT_OF(start); i++)
        bytes_cut(&line, ' ', &start[i]);
    while (line.size && !bytes_are(tag, "-"))
        bytes_cut(&line, ' ', &tag);
    if (!bytes_cut(&line, ' ', &type) || !bytes_cut(&line, ' ', &source))
        return -EBADMSG;
    *PUSH(info->items, info->count) = (struct mounted){
        .root = unescape(start[3]),
        .point = unescape(start[4]),
        .source = unescape(source),
        .device = bytes_to_text(start[2]),
        .is_edgefs = bytes_are(type, "fuse.edgefs"),
    };
    return 0;
}

int mountinfo_parse(struct mountinfo *info, struct bytes text)
{
    struct bytes line;

    while (text.size) {
        bytes_cut(&text, '\n', &line);
        TRY(parse_line(info, line));
    }
    return 0;
}

int mountinfo_load(struct mountinfo *info, struct error *error)
{
    AUTO_BUFFER text = {0};
    int result = file_load(AT_FDCWD, MOUNTINFO, MOUNTINFO_MAX_BYTES, &text);

    if (result == 0)
        result = mountinfo_parse(info, buffer_bytes(&text));
    return result < 0 ? error_system(error, result, "cannot read " MOUNTINFO) : 0;
}

void mountinfo_free(struct mountinfo *info)
{
    for (size_t i = 0; i < info->count; i++) {
        free(info->items[i].root);
        free(info->items[i].point);
        free(info->items[i].source);
        free(info->items[i].device);
    }
    free(info->items);
    *info = (struct mountinfo){0};
}

const struct mounted *mountinfo_holding(const struct mountinfo *info, const char *path)
{
    const struct mounted *best = NULL;

    /* The nearest wins, and of those stacked on one point, the last. */
    for (size_t i = 0; i < info->count; i++) {
        const struct mounted *item = &info->items[i];
        if (path_below(path, item->point) && (!best || strlen(item->point) >= strlen(best->point)))
            best = item;
    }
    return best && best->is_edgefs ? best : NULL;
}

const struct mounted *mountinfo_at(const struct mountinfo *info, const char *point)
{
    const struct mounted *mounted = mountinfo_holding(info, point);

    return mounted && strcmp(mounted->point, point) == 0 ? mounted : NULL;
}
