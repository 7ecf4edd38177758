/*
 * libcurl's connections belong to a multi handle, and only one thread may use that at a time. So a flight is
 * a multi handle with its connections, and the client keeps flights that are over for the next caller.
 */
#include "edgefs/net/client.h"

#include <errno.h>
#include <poll.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/base/thread.h"
#include "edgefs/net/transfer.h"

#define SPARE_FLIGHTS_MAX 32
#define SPARE_TRANSFERS_MAX 64 /* in each flight */
#define CONNECTIONS_MAX 64L    /* that each flight keeps open */

struct client {
    struct resolver *resolver;
    struct credentials credentials;
    pthread_mutex_t lock; /* guards the spares */
    size_t spare_count;
    struct flight *spares[SPARE_FLIGHTS_MAX]; /* the last one's connections are the freshest */
};

struct flight {
    struct client *client;
    CURLM *multi;
    struct transfer **transfers;
    size_t transfer_count, busy_count;
    struct pollfd *sockets; /* what libcurl waits for; one that it is done with has fd -1 */
    size_t socket_count;
};

static void must(CURLMcode code)
{
    if (code != CURLM_OK) {
        log_error("cannot use libcurl: %s", curl_multi_strerror(code));
        abort();
    }
}

static void start_library(void)
{
    must(curl_global_init(CURL_GLOBAL_DEFAULT) == CURLE_OK ? CURLM_OK : CURLM_INTERNAL_ERROR);
}

struct client *client_open(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT; /* before 7.84, starting it is not thread-safe */
    struct client *client = NEW(struct client);

    pthread_once(&once, start_library);
    mutex_init(&client->lock);
    client->resolver = resolver_open();
    return client;
}

void client_secure(struct client *client, const struct token *token)
{
    if (token)
        credentials_set_token(&client->credentials, token);
}

static void flight_destroy(struct flight *flight)
{
    must(curl_multi_cleanup(flight->multi));
    for (size_t i = 0; i < flight->transfer_count; i++)
        transfer_close(flight->transfers[i]);
    free((void *)flight->transfers);
    free(flight->sockets);
    free(flight);
}

void client_close(struct client *client)
{
    if (!client)
        return;
    for (size_t i = 0; i < client->spare_count; i++)
        flight_destroy(client->spares[i]);
    resolver_close(client->resolver);
    credentials_free(&client->credentials);
    pthread_mutex_destroy(&client->lock);
    free(client);
}

int client_call(struct client *client, struct call *call)
{
    struct flight *flight = flight_open(client);

    flight_add(flight, call, UINT64_MAX);
    while (flight_pump(flight, UINT64_MAX) > 0)
        continue;
    flight_close(flight);
    return call->result;
}

void call_free(struct call *call)
{
    buffer_free(&call->reply);
    call->done = false;
    call->result = 0;
    call->status = 0;
    call->error.text[0] = '\0';
}

/* NULL for a handle of libcurl's own. */
static struct transfer *transfer_of(CURL *handle)
{
    char *transfer = NULL;

    return curl_easy_getinfo(handle, CURLINFO_PRIVATE, &transfer) == CURLE_OK ? (void *)transfer : NULL;
}

static struct pollfd *find_socket(const struct flight *flight, int fd)
{
    for (size_t i = 0; i < flight->socket_count; i++)
        if (flight->sockets[i].fd == fd)
            return &flight->sockets[i];
    return NULL;
}

static int watch_socket(CURL *handle, curl_socket_t fd, int wanted, void *context, void *unused)
{
    struct flight *flight = context;
    struct transfer *transfer = transfer_of(handle);
    struct pollfd *slot = find_socket(flight, fd);

    (void)unused;
    if (wanted == CURL_POLL_REMOVE) {
        if (slot)
            *slot = (struct pollfd){.fd = -1};
        return 0;
    }
    if (!slot)
        slot = find_socket(flight, -1);
    if (!slot)
        slot = PUSH(flight->sockets, flight->socket_count);
    int events = (wanted & CURL_POLL_IN ? POLLIN : 0) | (wanted & CURL_POLL_OUT ? POLLOUT : 0);
    *slot = (struct pollfd){.fd = fd, .events = (short)events};
    if (transfer)
        transfer->now.socket = fd;
    return 0;
}

static struct flight *take_spare(struct client *client)
{
    WITH_LOCK(&client->lock);

    return client->spare_count ? client->spares[--client->spare_count] : NULL;
}

static bool keep_spare(struct flight *flight)
{
    struct client *client = flight->client;
    WITH_LOCK(&client->lock);

    if (client->spare_count == SPARE_FLIGHTS_MAX)
        return false;
    client->spares[client->spare_count++] = flight;
    return true;
}

struct flight *flight_open(struct client *client)
{
    struct flight *flight = take_spare(client);

    if (flight)
        return flight;
    flight = NEW(struct flight);
    flight->client = client;
    flight->multi = curl_multi_init();
    must(flight->multi ? CURLM_OK : CURLM_OUT_OF_MEMORY);
    must(curl_multi_setopt(flight->multi, CURLMOPT_MAXCONNECTS, CONNECTIONS_MAX));
    must(curl_multi_setopt(flight->multi, CURLMOPT_SOCKETFUNCTION, watch_socket));
    must(curl_multi_setopt(flight->multi, CURLMOPT_SOCKETDATA, flight));
    return flight;
}

/* The transfer that serves `call`, or a spare one if that is NULL. */
static struct transfer *find_transfer(const struct flight *flight, const struct call *call)
{
    for (size_t i = 0; i < flight->transfer_count; i++)
        if (flight->transfers[i]->now.call == call)
            return flight->transfers[i];
    return NULL;
}

void flight_add(struct flight *flight, struct call *call, uint64_t ready_bytes)
{
    struct transfer *transfer = find_transfer(flight, NULL);

    if (!transfer) {
        transfer = transfer_open();
        *PUSH(flight->transfers, flight->transfer_count) = transfer;
    }
    transfer_begin(transfer, call, ready_bytes);
    flight->busy_count++;
}

void flight_allow(struct flight *flight, struct call *call, uint64_t ready_bytes)
{
    struct transfer *transfer = find_transfer(flight, call);

    if (transfer && ready_bytes > transfer->now.ready_bytes)
        transfer->now.ready_bytes = min_u64(ready_bytes, transfer->now.body_bytes);
}

static void end(struct flight *flight, struct transfer *transfer, int result)
{
    if (transfer->now.started)
        must(curl_multi_remove_handle(flight->multi, transfer->handle));
    transfer_end(transfer, result);
    flight->busy_count--;
}

static void start(struct flight *flight, struct transfer *transfer)
{
    int result = transfer_prepare(transfer, flight->client->resolver, &flight->client->credentials);

    if (result == 0) {
        must(curl_multi_add_handle(flight->multi, transfer->handle));
        transfer->now.started = true;
    } else if (result != -EINPROGRESS) {
        end(flight, transfer, result);
    }
}

/* Starts and resumes what can go on. Returns when a transfer next needs attention. */
static uint64_t prod(struct flight *flight, uint64_t now_ms)
{
    uint64_t due_ms = NO_DEADLINE;

    for (size_t i = 0; i < flight->transfer_count; i++) {
        struct transfer *transfer = flight->transfers[i];
        if (!transfer->now.call)
            continue;
        if (transfer->now.started)
            transfer_resume(transfer, now_ms);
        else
            start(flight, transfer);
        due_ms = min_u64(due_ms, transfer->now.call ? transfer_due_ms(transfer) : now_ms);
    }
    return due_ms;
}

/*
 * Lets libcurl do what is due, or else what the sockets allow within `wait_ms`. False if there was nothing.
 */
static bool drive(struct flight *flight, uint64_t wait_ms)
{
    long timer_ms = -1;
    int running;

    must(curl_multi_timeout(flight->multi, &timer_ms));
    if (timer_ms == 0) {
        must(curl_multi_socket_action(flight->multi, CURL_SOCKET_TIMEOUT, 0, &running));
        return true;
    }
    int ready = poll(flight->sockets, flight->socket_count, (int)min_u64(wait_ms, (uint64_t)timer_ms));

    for (size_t i = 0; ready > 0 && i < flight->socket_count; i++) {
        struct pollfd socket = flight->sockets[i];
        int mask = (socket.revents & (POLLIN | POLLERR | POLLHUP) ? CURL_CSELECT_IN : 0) |
                   (socket.revents & POLLOUT ? CURL_CSELECT_OUT : 0);
        if (socket.revents)
            must(curl_multi_socket_action(flight->multi, socket.fd, mask, &running));
    }
    return ready > 0;
}

static void reap(struct flight *flight, uint64_t now_ms)
{
    const CURLMsg *message;
    int left;

    while ((message = curl_multi_info_read(flight->multi, &left))) {
        struct transfer *transfer = transfer_of(message->easy_handle);
        if (transfer && message->msg == CURLMSG_DONE)
            end(flight, transfer, transfer_result(transfer, message->data.result));
    }
    for (size_t i = 0; i < flight->transfer_count; i++) {
        struct transfer *transfer = flight->transfers[i];
        int result = transfer->now.call ? transfer_look(transfer, now_ms) : 0;
        if (result < 0)
            end(flight, transfer, result);
    }
}

size_t flight_pump(struct flight *flight, uint64_t wait_ms)
{
    size_t busy_before = flight->busy_count;
    uint64_t now_ms = clock_ms();
    uint64_t deadline_ms = now_ms + min_u64(wait_ms, NO_DEADLINE - now_ms);

    while (busy_before && flight->busy_count == busy_before) {
        uint64_t due_ms = min_u64(prod(flight, now_ms), deadline_ms);
        bool moved = drive(flight, due_ms > now_ms ? due_ms - now_ms : 0);

        now_ms = clock_ms();
        reap(flight, now_ms);
        if (!moved && now_ms >= deadline_ms)
            break;
    }
    return flight->busy_count;
}

void flight_close(struct flight *flight)
{
    if (!flight)
        return;
    for (size_t i = 0; i < flight->transfer_count; i++)
        if (flight->transfers[i]->now.call)
            end(flight, flight->transfers[i], -ECANCELED);
    while (flight->transfer_count > SPARE_TRANSFERS_MAX)
        transfer_close(flight->transfers[--flight->transfer_count]);
    if (!keep_spare(flight))
        flight_destroy(flight);
}
