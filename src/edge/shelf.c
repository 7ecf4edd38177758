#include "edgefs/edge/shelf.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "edgefs/base/error.h"
#include "edgefs/base/file.h"
#include "edgefs/base/log.h"
#include "edgefs/base/text.h"
#include "edgefs/net/record.h"

#define DRAFTS "drafts"
#define PIECES "pieces"

struct path {
    char text[80];
};

static struct path path_of_draft(struct draft draft)
{
    struct path path;

    (void)snprintf(path.text, sizeof(path.text), DRAFTS "/%s.%" PRIu64, ID_TEXT(draft.piece), draft.number);
    return path;
}

static struct path path_of_shelf(uint64_t shelf)
{
    struct path path;

    (void)snprintf(path.text, sizeof(path.text), PIECES "/%" PRIu64, shelf);
    return path;
}

static struct path path_of_piece(uint64_t shelf, struct id piece)
{
    struct path path;

    (void)snprintf(path.text, sizeof(path.text), PIECES "/%" PRIu64 "/%s", shelf, ID_TEXT(piece));
    return path;
}

static int open_in(int home_fd, const char *path, int flags)
{
    int fd = openat(home_fd, path, flags | O_CLOEXEC, 0600);

    return fd < 0 ? -errno : fd;
}

static int sync_dir(int home_fd, const char *path)
{
    AUTO_CLOSE int fd = open_in(home_fd, path, O_RDONLY | O_DIRECTORY);

    return fd < 0 ? fd : file_sync(fd);
}

static int make_dir(int home_fd, const char *path, const char *parent)
{
    if (mkdirat(home_fd, path, 0700) < 0)
        return errno == EEXIST ? 0 : -errno;
    return sync_dir(home_fd, parent);
}

int shelf_prepare(int home_fd)
{
    TRY(make_dir(home_fd, DRAFTS, "."));
    return make_dir(home_fd, PIECES, ".");
}

int shelf_open(int home_fd, uint64_t shelf, struct id piece)
{
    return open_in(home_fd, path_of_piece(shelf, piece).text, O_RDONLY);
}

int draft_create(int home_fd, struct draft draft)
{
    return open_in(home_fd, path_of_draft(draft).text, O_RDWR | O_CREAT | O_EXCL);
}

int shelf_add(int home_fd, uint64_t shelf, struct draft draft)
{
    const struct path from = path_of_draft(draft);
    const struct path to = path_of_piece(shelf, draft.piece);

    if (renameat(home_fd, from.text, home_fd, to.text) == 0)
        return 0;
    if (errno != ENOENT)
        return -errno;
    TRY(make_dir(home_fd, path_of_shelf(shelf).text, PIECES));
    return renameat(home_fd, from.text, home_fd, to.text) < 0 ? -errno : 0;
}

int shelf_remove(int home_fd, uint64_t shelf, struct id piece)
{
    return unlinkat(home_fd, path_of_piece(shelf, piece).text, 0) < 0 && errno != ENOENT ? -errno : 0;
}

int shelf_sync(int home_fd, uint64_t shelf)
{
    const struct path path = path_of_shelf(shelf);

    if (unlinkat(home_fd, path.text, AT_REMOVEDIR) == 0 || errno == ENOENT)
        return sync_dir(home_fd, PIECES);
    return sync_dir(home_fd, path.text);
}

int draft_sync_names(int home_fd)
{
    return sync_dir(home_fd, DRAFTS);
}

void draft_remove(int home_fd, struct draft draft)
{
    const struct path path = path_of_draft(draft);

    if (unlinkat(home_fd, path.text, 0) < 0 && errno != ENOENT)
        log_warning("cannot remove %s: %s", path.text, error_words(-errno));
}

int draft_list(int home_fd, struct draft **drafts, size_t *count)
{
    AUTO_FREE struct dirent **names = NULL;
    int name_count = scandirat(home_fd, DRAFTS, &names, NULL, NULL);

    if (name_count < 0)
        return -errno;
    for (int i = 0; i < name_count; i++) {
        struct bytes rest = bytes_of(names[i]->d_name);
        struct bytes id;
        struct draft draft;
        if (bytes_cut(&rest, '.', &id) && id_parse(id, &draft.piece) &&
            text_to_uint(rest, &draft.number) == 0)
            *PUSH(*drafts, *count) = draft;
        free(names[i]);
    }
    return 0;
}

int draft_confirm(int home_fd, struct draft draft, struct checksum checksum)
{
    const struct path path = path_of_draft(draft);
    AUTO_BUFFER content = {0};

    TRY(file_load(home_fd, path.text, PIECE_MAX_BYTES, &content));
    if (!checksum_equal(checksum_of(buffer_bytes(&content)), checksum))
        return -EBADMSG;
    AUTO_CLOSE int fd = open_in(home_fd, path.text, O_WRONLY);
    return fd < 0 ? fd : file_sync(fd);
}
