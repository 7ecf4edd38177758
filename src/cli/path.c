#include "edgefs/cli/path.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "edgefs/base/text.h"

/* Goes from `so_far`, in which the root is empty, to its entry `name`. */
static int step(struct buffer *so_far, struct bytes name)
{
    if (name.size == 0 || bytes_are(name, "."))
        return 0;
    if (bytes_are(name, "..")) {
        while (so_far->size && so_far->data[--so_far->size] != '/')
            ;
        return 0;
    }
    buffer_printf(so_far, "/");
    buffer_add(so_far, name);

    AUTO_FREE char *real = realpath(buffer_text(so_far), NULL);
    if (!real)
        return errno == ENOENT || errno == ENOTCONN ? 0 : -errno;
    buffer_set(so_far, bytes_of(strcmp(real, "/") == 0 ? "" : real));
    return 0;
}

int path_resolve(const char *path, char **resolved, struct error *error)
{
    AUTO_FREE char *start = path[0] == '/' ? text_copy("") : getcwd(NULL, 0);
    AUTO_BUFFER so_far = {0};
    struct bytes name;

    if (!start)
        return error_system(error, -errno, "cannot find the working directory");
    buffer_set(&so_far, bytes_of(strcmp(start, "/") == 0 ? "" : start));
    for (struct bytes rest = bytes_of(path); rest.size;) {
        bytes_cut(&rest, '/', &name);
        int result = step(&so_far, name);
        if (result < 0)
            return error_system(error, result, "cannot use %s", path);
    }
    *resolved = text_copy(so_far.size ? buffer_text(&so_far) : "/");
    return 0;
}

const char *path_below(const char *path, const char *folder)
{
    size_t size = strcmp(folder, "/") == 0 ? 0 : strlen(folder);

    if (strncmp(path, folder, size) != 0 || (path[size] && path[size] != '/'))
        return NULL;
    return path[size] ? path + size + 1 : path + size;
}
