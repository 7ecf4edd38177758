#include "edgefs/net/server.h"

#include <assert.h>
#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/file.h"
#include "edgefs/base/log.h"
#include "edgefs/base/thread.h"
#include "edgefs/net/gate.h"
#include "edgefs/net/listener.h"
#include "edgefs/net/router.h"

#define IDLE_MAX_S 60U
#define LEAVING_MAX 512U /* connections that the lobby has dropped, and whose threads have yet to end */
#define OPEN_FILES_WANTED 16384
#define STACK_BYTES ((size_t)(512 * KIB))
#define COMPLAINT_GAP_MS 10000

/*
 * Half of a connection's memory is the most that one read brings in, and all of it is cleared after each
 * request. A connection to an "@NAME" lasts for one call (see transfer.c), so it gets what is quick to make.
 */
#define CONNECTION_MEMORY_BYTES (256 * KIB)
#define BRIEF_CONNECTION_MEMORY_BYTES (32 * KIB)

struct server {
    struct address address;
    int fd; /* the daemon takes it over */
    struct MHD_Daemon *daemon;
    struct router router;
    struct gate gate;
    struct lobby_limits limits;
    struct lobby *lobby;
    void (*observe)(void *context, const struct route *route, uint32_t status);
    void *observer;

    pthread_mutex_t lock; /* guards the two below */
    uint64_t silent_until_ms, unsaid_count;
};

struct connection {
    int fd;
    char peer[INET6_ADDRSTRLEN];
    struct guest *guest;
    struct handshake handshake;
};

int server_bind(const struct address *address, struct server **bound, struct error *error)
{
    AUTO_FREE struct server *server = NEW(struct server);

    server->address = *address;
    server->gate.address = &server->address;
    server->limits = LOBBY_LIMITS;
    TRY(listener_open(&server->address, &server->fd, error));
    mutex_init(&server->lock);
    *bound = TAKE(server);
    return 0;
}

const struct address *server_address(const struct server *server)
{
    return &server->address;
}

void server_route(struct server *server, const struct route *routes, size_t count, void *context)
{
    assert(!server->daemon);
    router_add(&server->router, routes, count, context);
}

void server_secure(struct server *server, const struct key_pair *keys, const struct porter *porter)
{
    assert(!server->daemon);
    server->gate.signer = signer_open(keys);
    server->gate.porter = *porter;
}

void server_limit(struct server *server, const struct lobby_limits *limits)
{
    assert(!server->daemon);
    server->limits = *limits;
}

void server_observe(struct server *server,
                    void (*observe)(void *context, const struct route *route, uint32_t status), void *context)
{
    assert(!server->daemon);
    server->observe = observe;
    server->observer = context;
}

static struct connection *connection_of(struct MHD_Connection *connection)
{
    return MHD_get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
}

/* Heartbeats and the work that fogs do for each other never queue behind clients, who wait for that work. */
static void admit(struct request *request, struct guest *guest)
{
    const struct caller *caller = &request->caller;
    bool queues = request->route->access & FOR_READERS && caller->role != ROLE_FOG;

    if (caller->role != ROLE_NONE && !lobby_begin(guest, caller->id, queues))
        request_fail(request, -EAGAIN, "the fog is serving as many requests as it can; try again");
}

static struct request *begin(const struct server *server, struct MHD_Connection *handle, const char *method,
                             const char *path)
{
    const struct connection *connection = connection_of(handle);
    struct request *request = request_open(handle, connection->peer, path);

    request->is_head = strcmp(method, "HEAD") == 0;
    if (!request->reply)
        gate_identify(&server->gate, request, connection->fd);
    if (!request->reply)
        router_choose(&server->router, request, method, path);
    if (!request->reply)
        admit(request, connection->guest);
    if (!request->reply)
        router_begin(request);
    return request;
}

static enum MHD_Result finish(struct request *request)
{
    router_finish(request);
    lobby_reply(connection_of(request->connection)->guest);
    return MHD_queue_response(request->connection, request->status, request->reply);
}

/* An early reply ends the connection. A caller that is sending already would see only a broken pipe. */
static bool can_spare_the_body(const struct request *request)
{
    const char *expect = request_header(request, MHD_HTTP_HEADER_EXPECT);

    return request->reply && expect && strcasecmp(expect, "100-continue") == 0;
}

/* Called once for the headers, once for each part of the body, and once more at its end. */
static enum MHD_Result on_request(void *server, struct MHD_Connection *connection, const char *path,
                                  const char *method, const char *version, const char *data, size_t *size,
                                  void **request)
{
    struct guest *guest = connection_of(connection)->guest;
    enum MHD_Result result = MHD_YES;

    (void)version;
    /* The time that a handler takes is not the peer's silence. Setting the limit again restarts its clock. */
    MHD_set_connection_option(connection, MHD_CONNECTION_OPTION_TIMEOUT, 0U);
    lobby_work(guest);
    if (!*request) {
        *request = begin(server, connection, method, path);
        if (can_spare_the_body(*request))
            result = finish(*request);
    } else if (*size) {
        router_take(*request, bytes_at(data, *size));
    } else {
        result = finish(*request);
    }
    lobby_listen(guest, *size);
    *size = 0;
    MHD_set_connection_option(connection, MHD_CONNECTION_OPTION_TIMEOUT, IDLE_MAX_S);
    return result;
}

static void report(const struct server *server, const struct request *request)
{
    if (server->observe && request->reply)
        server->observe(server->observer, request->route, request->status);
}

static void on_end(void *server, struct MHD_Connection *connection, void **request,
                   enum MHD_RequestTerminationCode why)
{
    (void)why;
    if (!*request)
        return;
    report(server, *request);
    router_end(*request);
    request_close(TAKE(*request));
    lobby_end(connection_of(connection)->guest);
}

static void on_connection(void *context, struct MHD_Connection *handle, void **kept,
                          enum MHD_ConnectionNotificationCode event)
{
    struct server *server = context;
    struct connection *connection = *kept;

    if (event == MHD_CONNECTION_NOTIFY_STARTED) {
        *kept = connection = NEW(struct connection);
        connection->fd = MHD_get_connection_info(handle, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
        listener_name_end(connection->fd, false, connection->peer);
        connection->guest = lobby_enter(server->lobby, connection->fd);
        gate_begin_handshake(&server->gate, handle, connection->fd, &connection->handshake);
    } else {
        lobby_leave(connection->guest);
        gate_end_handshake(&connection->handshake);
        free(TAKE(*kept));
    }
}

/* The library's own decoding would turn %2F into a separator, and end a path at %00. */
static size_t leave_escaped(void *server, struct MHD_Connection *connection, char *text)
{
    (void)server, (void)connection;
    return strlen(text);
}

/* Peers come and go all day, and the library tells of each. */
static bool is_about_a_lost_peer(const char *line)
{
    static const char *const signs[] = {"Failed to send", "closed by remote", "socket is closed",
                                        "has been disconnected", "handshake"};

    for (size_t i = 0; i < COUNT_OF(signs); i++)
        if (strstr(line, signs[i]))
            return true;
    return false;
}

__attribute__((format(printf, 2, 0))) static void on_complaint(void *context, const char *format,
                                                               va_list arguments)
{
    struct server *server = context;
    char line[512];

    (void)vsnprintf(line, sizeof(line), format, arguments); /* a long one is cut */
    line[strcspn(line, "\n")] = '\0';
    if (is_about_a_lost_peer(line))
        return;
    WITH_LOCK(&server->lock);
    if (clock_ms() < server->silent_until_ms) {
        server->unsaid_count++;
        return;
    }
    if (server->unsaid_count)
        log_warning("HTTP server: %ju more complaints were left out", (uintmax_t)server->unsaid_count);
    log_warning("HTTP server: %s", line);
    server->silent_until_ms = clock_ms() + COMPLAINT_GAP_MS;
    server->unsaid_count = 0;
}

/* The usual soft limit, 1024, is there for the sake of select(), which nothing here uses. */
static void allow_more_files(void)
{
    struct rlimit limit;

    if (getrlimit(RLIMIT_NOFILE, &limit) < 0 || limit.rlim_cur >= OPEN_FILES_WANTED)
        return;
    limit.rlim_cur = min_u64(limit.rlim_max, OPEN_FILES_WANTED);
    if (setrlimit(RLIMIT_NOFILE, &limit) < 0)
        log_warning("cannot raise the limit on open files: %s", error_words(-errno));
}

int server_start(struct server *server, struct error *error)
{
    const unsigned flags = MHD_USE_THREAD_PER_CONNECTION | MHD_USE_INTERNAL_POLLING_THREAD | MHD_USE_AUTO |
                           MHD_USE_ITC | MHD_USE_ERROR_LOG | MHD_USE_SUPPRESS_DATE_NO_CLOCK |
                           (server->gate.signer ? MHD_USE_TLS : 0);
    const struct MHD_OptionItem tls[] = {
        {MHD_OPTION_HTTPS_CERT_CALLBACK, 0, (void *)gate_show_certificate},
        {MHD_OPTION_HTTPS_PRIORITIES, 0, (void *)GATE_PRIORITIES},
        {MHD_OPTION_END},
    };
    size_t memory_bytes =
        address_socket_name(&server->address) ? BRIEF_CONNECTION_MEMORY_BYTES : CONNECTION_MEMORY_BYTES;
    sigset_t all;
    sigset_t before;

    allow_more_files();
    server->lobby = lobby_open(&server->limits, server->gate.porter.is_revoked, server->gate.porter.context);
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before); /* the library's threads inherit it */
    // clang-format off
    server->daemon = MHD_start_daemon(flags, 0, NULL, NULL, on_request, server,
        MHD_OPTION_EXTERNAL_LOGGER, on_complaint, server,
        MHD_OPTION_LISTEN_SOCKET, server->fd,
        MHD_OPTION_NOTIFY_COMPLETED, on_end, server,
        MHD_OPTION_NOTIFY_CONNECTION, on_connection, server,
        MHD_OPTION_UNESCAPE_CALLBACK, leave_escaped, server,
        MHD_OPTION_CONNECTION_TIMEOUT, IDLE_MAX_S,
        MHD_OPTION_CONNECTION_LIMIT, server->limits.connections + LEAVING_MAX,
        MHD_OPTION_CONNECTION_MEMORY_LIMIT, memory_bytes,
        MHD_OPTION_THREAD_STACK_SIZE, STACK_BYTES,
        MHD_OPTION_ARRAY, server->gate.signer ? tls : &tls[COUNT_OF(tls) - 1],
        MHD_OPTION_END);
    // clang-format on
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    server->fd = -1;
    return server->daemon ? 0 : error_set(error, -EIO, "cannot serve HTTP on %s", server->address.text);
}

void server_close(struct server *server)
{
    if (!server)
        return;
    if (server->lobby)
        lobby_interrupt(server->lobby);
    if (server->daemon)
        MHD_stop_daemon(server->daemon);
    if (server->lobby)
        lobby_close(server->lobby);
    signer_close(server->gate.signer);
    file_close_at(&server->fd);
    pthread_mutex_destroy(&server->lock);
    router_free(&server->router);
    free(server);
}
