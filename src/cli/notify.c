#include "edgefs/cli/notify.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "edgefs/base/file.h"

#define READY "READY=1"

static int send_ready(const char *name)
{
    struct sockaddr_un place = {.sun_family = AF_UNIX};
    size_t size = strlen(name);

    if (size >= sizeof(place.sun_path))
        return -ENAMETOOLONG;
    memcpy(place.sun_path, name, size + 1);
    if (name[0] == '@')
        place.sun_path[0] = '\0'; /* an abstract name */

    AUTO_CLOSE int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    socklen_t place_bytes = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + size);
    if (fd < 0 || sendto(fd, READY, strlen(READY), 0, (struct sockaddr *)&place, place_bytes) < 0)
        return -errno;
    return 0;
}

int notify_ready(struct error *error)
{
    const char *name = getenv("NOTIFY_SOCKET");
    int result = name && *name ? send_ready(name) : 0;

    return result < 0 ? error_system(error, result, "cannot tell systemd at %s that this is ready", name) : 0;
}
