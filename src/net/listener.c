#include "edgefs/net/listener.h"

#include <arpa/inet.h>
#include <errno.h>
#include <netdb.h>
#include <netinet/in.h>
#include <string.h>
#include <sys/un.h>
#include <unistd.h>

#include "edgefs/base/file.h"

union socket_address {
    struct sockaddr any;
    struct sockaddr_in four;
    struct sockaddr_in6 six;
    struct sockaddr_un local;
};

static int listen_at(union socket_address *place, socklen_t size, int *opened)
{
    AUTO_CLOSE int fd = socket(place->any.sa_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    const int on = 1;

    /* Without SO_REUSEADDR, the connections of a daemon that was killed keep its port for a minute. */
    if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on)) < 0 ||
        bind(fd, &place->any, size) < 0 || listen(fd, SOMAXCONN) < 0 ||
        getsockname(fd, &place->any, &size) < 0)
        return -errno;
    *opened = fd;
    fd = -1;
    return 0;
}

static int listen_by_name(const char *name, int *fd)
{
    union socket_address place = {.local = {.sun_family = AF_UNIX}};
    size_t size = strlen(name);

    if (size >= sizeof(place.local.sun_path))
        return -ENAMETOOLONG;
    memcpy(place.local.sun_path + 1, name, size);
    return listen_at(&place, (socklen_t)(offsetof(struct sockaddr_un, sun_path) + 1 + size), fd);
}

/* Of a name's addresses takes an IPv4 one if there is any, since more callers can reach that. */
static int listen_by_host(const struct addrinfo *found, uint16_t *port, int *fd)
{
    const struct addrinfo *chosen = found;
    union socket_address place = {0};

    while (chosen->ai_family != AF_INET && chosen->ai_next)
        chosen = chosen->ai_next;
    if (chosen->ai_family != AF_INET)
        chosen = found;
    memcpy(&place, chosen->ai_addr, min_u64(chosen->ai_addrlen, sizeof(place)));
    in_port_t *port_at = chosen->ai_family == AF_INET ? &place.four.sin_port : &place.six.sin6_port;

    *port_at = htons(*port);
    TRY(listen_at(&place, chosen->ai_addrlen, fd));
    *port = ntohs(*port_at);
    return 0;
}

int listener_open(struct address *address, int *fd, struct error *error)
{
    const char *name = address_socket_name(address);
    struct endpoint endpoint = address_endpoint(address);
    int result;

    if (name) {
        result = listen_by_name(name, fd);
    } else {
        struct addrinfo *found;
        int failure =
            getaddrinfo(endpoint.host, NULL, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &found);
        if (failure)
            return error_set(error, -EADDRNOTAVAIL, "cannot listen on %s: %s", address->text,
                             gai_strerror(failure));
        result = listen_by_host(found, &endpoint.port, fd);
        freeaddrinfo(found);
        *address = address_of_endpoint(endpoint.host, endpoint.port);
    }
    return result < 0 ? error_system(error, result, "cannot listen on %s", address->text) : 0;
}

bool listener_trusts(int connection_fd)
{
    struct ucred peer;
    socklen_t size = sizeof(peer);

    return getsockopt(connection_fd, SOL_SOCKET, SO_PEERCRED, &peer, &size) == 0 &&
           (peer.uid == 0 || peer.uid == geteuid());
}

void listener_name_end(int connection_fd, bool own, char host[INET6_ADDRSTRLEN])
{
    union socket_address place = {0};
    socklen_t size = sizeof(place);
    int result =
        own ? getsockname(connection_fd, &place.any, &size) : getpeername(connection_fd, &place.any, &size);
    int family = result == 0 ? place.any.sa_family : AF_UNIX;

    if (family == AF_INET)
        inet_ntop(AF_INET, &place.four.sin_addr, host, INET6_ADDRSTRLEN);
    else if (family == AF_INET6 && IN6_IS_ADDR_V4MAPPED(&place.six.sin6_addr))
        inet_ntop(AF_INET, &place.six.sin6_addr.s6_addr[12], host, INET6_ADDRSTRLEN);
    else if (family == AF_INET6)
        inet_ntop(AF_INET6, &place.six.sin6_addr, host, INET6_ADDRSTRLEN);
    else
        memcpy(host, "local", sizeof("local"));
}
