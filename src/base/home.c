#include "edgefs/base/home.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <string.h>
#include <sys/file.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/file.h"
#include "edgefs/base/text.h"

/* Its first line is "edgefs KIND FORMAT ID". */
#define MARKER "IDENTITY"
#define MARKER_MAX_BYTES (64 * KIB)

/* A process that was just killed may hold its lock for a moment more. */
#define LOCK_PATIENCE_MS 500

static int lock(const struct home *home, struct error *error)
{
    uint64_t deadline_ms = clock_ms() + LOCK_PATIENCE_MS;

    while (flock(home->fd, LOCK_EX | LOCK_NB) < 0) {
        if (errno != EWOULDBLOCK)
            return error_system(error, -errno, "cannot lock %s", home->path);
        if (clock_ms() >= deadline_ms)
            return error_set(error, -EBUSY, "%s is in use by another edgefs process", home->path);
        clock_sleep_ms(20);
    }
    return 0;
}

static int is_in_the_way(const struct dirent *entry)
{
    static const char *const harmless[] = {".", "..", "lost+found", (MARKER ".new")};

    for (size_t i = 0; i < COUNT_OF(harmless); i++)
        if (strcmp(entry->d_name, harmless[i]) == 0)
            return 0;
    return 1;
}

static int move_in(struct home *home, const char *kind, uint32_t format, struct error *error)
{
    AUTO_FREE struct dirent **others = NULL;
    int count = scandirat(home->fd, ".", &others, is_in_the_way, NULL);

    if (count < 0)
        return error_system(error, -errno, "cannot list %s", home->path);
    for (int i = 0; i < count; i++)
        free(others[i]);
    if (count > 0)
        return error_set(error, -ENOTEMPTY,
                         "%s is not empty and is not an edgefs %s directory; name a new one", home->path,
                         kind);

    home->id = (struct id){id_draw(), id_draw()};
    AUTO_FREE char *line = text_format("edgefs %s %" PRIu32 " %s\n", kind, format, ID_TEXT(home->id));
    int result = file_store(home->fd, MARKER, bytes_of(line));
    return result < 0 ? error_system(error, result, "cannot write in %s", home->path) : 0;
}

static int recognise(struct home *home, struct bytes marker, const char *kind, uint32_t format,
                     struct error *error)
{
    struct bytes line;
    struct bytes found_kind;
    struct bytes found_format;
    uint64_t number;

    bytes_cut(&marker, '\n', &line);
    if (!bytes_skip(&line, "edgefs ") || !bytes_cut(&line, ' ', &found_kind) ||
        !bytes_cut(&line, ' ', &found_format) || text_to_uint(found_format, &number) < 0)
        return error_set(error, -ENOTEMPTY, "%s/" MARKER " is damaged, or was not written by edgefs",
                         home->path);
    if (!bytes_are(found_kind, kind))
        return error_set(error, -ENOTEMPTY, "%s is an edgefs %s directory; name another for the %s",
                         home->path, SHOWN(found_kind), kind);
    if (number != format)
        return error_set(error, -EPROTO,
                         "%s has %s format %" PRIu64 ", and this edgefs knows format %" PRIu32, home->path,
                         kind, number, format);
    if (!id_parse(line, &home->id))
        return error_set(error, -ENOTEMPTY, "%s/" MARKER " is damaged", home->path);
    return 0;
}

static int enter(struct home *home, const char *kind, uint32_t format, struct error *error)
{
    AUTO_BUFFER marker = {0};

    home->fd = open(home->path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (home->fd < 0)
        return error_system(error, -errno, "cannot use %s", home->path);
    TRY(lock(home, error));
    int result = file_load(home->fd, MARKER, MARKER_MAX_BYTES, &marker);
    if (result == -ENOENT)
        return move_in(home, kind, format, error);
    if (result < 0)
        return error_system(error, result, "cannot read %s/" MARKER, home->path);
    return recognise(home, buffer_bytes(&marker), kind, format, error);
}

int home_open(struct home *home, const char *path, const char *kind, uint32_t format, struct error *error)
{
    int result = file_make_dirs(path, 0700);

    *home = (struct home){.fd = -1};
    if (result < 0)
        return error_system(error, result, "cannot make %s", path);
    home->path = realpath(path, NULL);
    if (!home->path)
        return error_system(error, -errno, "cannot use %s", path);
    result = enter(home, kind, format, error);
    if (result < 0)
        home_close(home);
    return result;
}

void home_close(struct home *home)
{
    if (home->path)
        file_close_at(&home->fd);
    free(TAKE(home->path));
}
