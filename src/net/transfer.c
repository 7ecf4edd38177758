#include "edgefs/net/transfer.h"

#include <errno.h>
#include <string.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/base/text.h"

#define REPLY_DEFAULT_MAX_BYTES MIB
#define REFUSAL_MAX_BYTES (64 * KIB)
#define INLINE_BODY_MAX_BYTES (32 * KIB) /* goes out in one packet with the headers */

/*
 * libcurl allocates its buffers for each call. Small ones come from the heap, and large ones save syscalls.
 */
#define SMALL_BUFFER_BYTES (64 * KIB)
#define LARGE_BUFFER_BYTES (512 * KIB)

#define CONNECTION_IDLE_MAX_S 50L /* less than the server's */

#define SET(transfer, option, value) transfer_must(curl_easy_setopt((transfer)->handle, option, value))
#define GET(transfer, info, value) transfer_must(curl_easy_getinfo((transfer)->handle, info, value))

void transfer_must(CURLcode code)
{
    if (code != CURLE_OK) {
        log_error("cannot use libcurl: %s", curl_easy_strerror(code));
        abort();
    }
}

/* NOLINTNEXTLINE(readability-non-const-parameter): libcurl's signature */
static int note_connection(void *context, char *peer, char *own, int peer_port, int own_port)
{
    struct transfer_state *now = context;

    (void)peer, (void)own, (void)peer_port, (void)own_port;
    now->connected = true;
    now->peer_owes = false;

    /* When libcurl tries again, it rewinds only if some of what it had read was sent. */
    transfer_rewind_body(now, 0, SEEK_SET);
    return CURL_PREREQFUNC_OK;
}

static uint64_t reply_max_bytes(const struct transfer *transfer)
{
    uint64_t asked = transfer->now.call->reply_max_bytes;
    uint64_t most = asked ? min_u64(asked, SIZE_MAX / 4) : REPLY_DEFAULT_MAX_BYTES;
    long status = 0;

    GET(transfer, CURLINFO_RESPONSE_CODE, &status);
    return status >= 400 ? max_u64(most, REFUSAL_MAX_BYTES) : most;
}

static size_t take_reply(char *data, size_t unit, size_t count, void *context)
{
    struct transfer *transfer = context;
    struct buffer *reply = &transfer->now.call->reply;
    struct bytes part = bytes_at(data, unit * count);
    curl_off_t announced = 0;
    long status = 0;

    if (transfer->now.call->take)
        GET(transfer, CURLINFO_RESPONSE_CODE, &status);
    if (status == 200) {
        transfer->now.taken_bytes += part.size;
        transfer->now.failure = transfer->now.call->take(transfer->now.call->context, part) ? 0 : -EINTR;
        return transfer->now.failure ? 0 : part.size;
    }
    if (reply->size == 0)
        GET(transfer, CURLINFO_CONTENT_LENGTH_DOWNLOAD_T, &announced);
    if (max_u64(announced > 0 ? (uint64_t)announced : 0, reply->size + part.size) >
        reply_max_bytes(transfer)) {
        transfer->now.failure = -EMSGSIZE;
        return 0;
    }
    if (announced > 0)
        buffer_reserve(reply, (size_t)announced);
    buffer_add(reply, part);
    return part.size;
}

struct transfer *transfer_open(void)
{
    struct transfer *transfer = NEW(struct transfer);

    transfer->handle = curl_easy_init();
    transfer_must(transfer->handle ? CURLE_OK : CURLE_FAILED_INIT);
    SET(transfer, CURLOPT_PRIVATE, transfer);
    SET(transfer, CURLOPT_NOSIGNAL, 1L);
    SET(transfer, CURLOPT_PROXY, "");
    SET(transfer, CURLOPT_PATH_AS_IS, 1L);
    SET(transfer, CURLOPT_HTTP_VERSION, (long)CURL_HTTP_VERSION_1_1);
    SET(transfer, CURLOPT_MAXAGE_CONN, CONNECTION_IDLE_MAX_S);
    SET(transfer, CURLOPT_READFUNCTION, transfer_give_body);
    SET(transfer, CURLOPT_READDATA, &transfer->now);
    SET(transfer, CURLOPT_SEEKFUNCTION, transfer_rewind_body);
    SET(transfer, CURLOPT_SEEKDATA, &transfer->now);
    SET(transfer, CURLOPT_PREREQFUNCTION, note_connection);
    SET(transfer, CURLOPT_PREREQDATA, &transfer->now);
    SET(transfer, CURLOPT_WRITEFUNCTION, take_reply);
    SET(transfer, CURLOPT_WRITEDATA, transfer);
    return transfer;
}

void transfer_close(struct transfer *transfer)
{
    curl_easy_cleanup(transfer->handle);
    buffer_free(&transfer->scratch);
    free(transfer);
}

void transfer_begin(struct transfer *transfer, struct call *call, uint64_t ready_bytes)
{
    struct transfer_state *now = &transfer->now;

    call_free(call);
    *now = (struct transfer_state){.call = call, .socket = -1};
    now->looked_ms = clock_ms();         /* most calls are over before their first look */
    now->credit_ms = now->looked_ms + 1; /* this millisecond is partly over */
    for (size_t i = 0; i < call->part_count; i++)
        now->body_bytes += call->parts[i].size;
    now->ready_bytes = min_u64(ready_bytes, now->body_bytes);
}

static void add_line(struct curl_slist **list, const char *line)
{
    *list = curl_slist_append(*list, line);
    transfer_must(*list ? CURLE_OK : CURLE_OUT_OF_MEMORY);
}

/*
 * The pin alone says who the server is, so that neither a wrong clock nor a name matters. libcurl checks it
 * before it sends anything, and reuses a connection only for the same pin.
 */
static void set_credentials(struct transfer *transfer, const struct credentials *own)
{
    const struct address *to = transfer->now.call->to;
    AUTO(credentials_free) struct credentials for_edge = {0};
    const struct credentials *chosen = to->is_locked ? &for_edge : own;

    if (to->is_locked)
        credentials_set_lock(&for_edge, &to->lock);
    transfer->now.secure = chosen->pin && !address_socket_name(to);
    if (!transfer->now.secure)
        return;
    SET(transfer, CURLOPT_PINNEDPUBLICKEY, chosen->pin);
    SET(transfer, CURLOPT_SSL_VERIFYPEER, 0L);
    SET(transfer, CURLOPT_SSL_VERIFYHOST, 0L);
    SET(transfer, CURLOPT_SSL_SESSIONID_CACHE, 0L);
    SET(transfer, CURLOPT_CAINFO, NULL); /* or the system's list is read for each connection */
    (void)curl_easy_setopt(transfer->handle, CURLOPT_CAPATH, NULL); /* not every flavour has one */
    add_line(&transfer->now.headers, chosen->header);
}

static int set_peer(struct transfer *transfer, struct resolver *resolver, const struct credentials *own)
{
    struct call *call = transfer->now.call;
    const char *socket_name = address_socket_name(call->to);
    struct endpoint endpoint = address_endpoint(call->to);
    struct buffer *text = &transfer->scratch;

    if (!socket_name && !endpoint.host[0])
        return error_set(&call->error, -EINVAL, "bad address \"%s\"", SHOWN(bytes_of(call->to->text)));
    if (!socket_name && !endpoint.numeric) {
        text->size = 0;
        buffer_printf(text, "%s:%u:", endpoint.host, endpoint.port);
        TRY(resolver_find(resolver, endpoint.host, text, &call->error));
        add_line(&transfer->now.hosts, buffer_text(text));
        add_line(&transfer->now.headers, NO_BROWSER_HEADER ": 1");
    }
    set_credentials(transfer, own);
    SET(transfer, CURLOPT_RESOLVE, transfer->now.hosts);
    SET(transfer, CURLOPT_ABSTRACT_UNIX_SOCKET, socket_name);

    /*
     * libcurl 7.88 takes such a connection for one whose name is still being looked up, and never reuses it.
     */
    SET(transfer, CURLOPT_FORBID_REUSE, socket_name ? 1L : 0L);

    buffer_set(text, bytes_of(transfer->now.secure ? "https://" : "http://"));
    buffer_add(text,
               bytes_of(socket_name ? "localhost" : address_of_endpoint(endpoint.host, endpoint.port).text));
    buffer_add(text, bytes_of(call->target));
    SET(transfer, CURLOPT_URL, buffer_text(text));
    return 0;
}

static void set_body(struct transfer *transfer)
{
    const struct transfer_state *now = &transfer->now;
    const struct call *call = now->call;
    const char *whole = NULL;

    if (now->body_bytes <= INLINE_BODY_MAX_BYTES && now->ready_bytes == now->body_bytes &&
        (!call->rate_bytes || !now->body_bytes)) {
        transfer->scratch.size = 0;
        for (size_t i = 0; i < call->part_count; i++)
            buffer_add(&transfer->scratch, call->parts[i]);
        whole = buffer_text(&transfer->scratch);
    }
    SET(transfer, CURLOPT_POSTFIELDSIZE_LARGE, (curl_off_t)now->body_bytes);
    SET(transfer, CURLOPT_POSTFIELDS, whole);
    SET(transfer, CURLOPT_POST, 1L);
    SET(transfer, CURLOPT_UPLOAD_BUFFERSIZE,
        (long)min_u64(max_u64(now->body_bytes, SMALL_BUFFER_BYTES), LARGE_BUFFER_BYTES));
}

int transfer_prepare(struct transfer *transfer, struct resolver *resolver, const struct credentials *own)
{
    static const char *const unwanted[] = {"Accept:", "Content-Type:", "Expect:"};
    struct transfer_state *now = &transfer->now;
    const struct call *call = now->call;

    TRY(set_peer(transfer, resolver, own));
    for (const char *const *line = call->headers; line && *line; line++)
        add_line(&now->headers, *line);
    for (size_t i = 0; i < COUNT_OF(unwanted); i++)
        add_line(&now->headers, unwanted[i]);
    SET(transfer, CURLOPT_HTTPHEADER, now->headers);
    SET(transfer, CURLOPT_BUFFERSIZE,
        (long)(call->reply_max_bytes > LARGE_BUFFER_BYTES ? LARGE_BUFFER_BYTES : SMALL_BUFFER_BYTES));
    SET(transfer, CURLOPT_CUSTOMREQUEST, call->method);
    SET(transfer, CURLOPT_HTTPGET, 1L);
    if (strcmp(call->method, "HEAD") == 0)
        SET(transfer, CURLOPT_NOBODY, 1L);
    else if (now->body_bytes || strcmp(call->method, "GET") != 0)
        set_body(transfer);
    return 0;
}

void transfer_end(struct transfer *transfer, int result)
{
    struct transfer_state *now = &transfer->now;
    struct call *call = now->call;
    long status = 0;
    curl_off_t retry_after_s = 0;
    long connections = 0;

    if (now->started)
        GET(transfer, CURLINFO_NUM_CONNECTS, &connections);
    now->is_first = connections > 0;
    if (result == 0) {
        GET(transfer, CURLINFO_RESPONSE_CODE, &status);
        GET(transfer, CURLINFO_RETRY_AFTER, &retry_after_s);
    }
    call->retry_after_ms = retry_after_s > 0 ? 1000 * min_u64((uint64_t)retry_after_s, UINT32_MAX) : 0;
    call->done = true;
    call->result = result;
    call->status = (uint32_t)status;
    if (result < 0)
        buffer_free(&call->reply);
    transfer_explain(now);
    curl_slist_free_all(now->headers);
    curl_slist_free_all(now->hosts);
    *now = (struct transfer_state){.socket = -1};
}
