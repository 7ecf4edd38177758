/*
 * This drives libcurl itself, since etcd has authorities of its own and must not see edgefs's credentials.
 *
 * 1. A request is in doubt from the moment that it has a connection, until etcd says what became of it.
 * 2. libcurl repeats a request in silence when a reused connection closes, so a change takes a new one.
 * 3. A member gets only its share of the time, so that a silent one cannot use up the deadline.
 */
#include "edgefs/net/etcd_gateway.h"

#include <curl/curl.h>
#include <string.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/base/text.h"
#include "edgefs/base/thread.h"
#include "edgefs/net/resolver.h"

#define SPARE_LINES_MAX 4
#define ANSWER_MAX_BYTES (16 * MIB)
#define SHARE_MIN_MS 500
#define SHARE_MAX_MS 5000
#define ROUND_GAP_MS 100
#define LOOK_GAP_MS 25

#define SET(handle, option, value) must(curl_easy_setopt(handle, option, value) == CURLE_OK)

struct etcd {
    struct etcd_members members;
    char *ca, *cert, *key;
    struct resolver *resolver;
    atomic_size_t current; /* the member to try first */
    pthread_mutex_t lock;  /* guards the spares */
    size_t spare_count;
    CURLM *spares[SPARE_LINES_MAX]; /* each with its open connections */
};

/* One request to one member. */
struct attempt {
    const struct etcd_member *member;
    struct etcd_wait wait;
    CURL *handle;
    struct curl_slist *headers, *hosts;
    struct buffer reply;
    bool connected;
    char failure[CURL_ERROR_SIZE];
};

static void must(bool done)
{
    if (!done) {
        log_error("cannot use libcurl for etcd");
        abort();
    }
}

int etcd_open(const struct etcd_config *config, struct etcd **etcd, struct error *error)
{
    struct etcd_members members;

    TRY(etcd_check_config(config, error));
    TRY(etcd_parse_urls(config->urls, &members, error));
    must(curl_global_init(CURL_GLOBAL_DEFAULT) == CURLE_OK);
    *etcd = NEW(struct etcd);
    (*etcd)->members = members;
    (*etcd)->ca = config->ca ? text_copy(config->ca) : NULL;
    (*etcd)->cert = config->cert ? text_copy(config->cert) : NULL;
    (*etcd)->key = config->key ? text_copy(config->key) : NULL;
    (*etcd)->resolver = resolver_open();
    mutex_init(&(*etcd)->lock);
    return 0;
}

void etcd_close(struct etcd *etcd)
{
    if (!etcd)
        return;
    for (size_t i = 0; i < etcd->spare_count; i++)
        must(curl_multi_cleanup(etcd->spares[i]) == CURLM_OK);
    resolver_close(etcd->resolver);
    pthread_mutex_destroy(&etcd->lock);
    free(etcd->ca);
    free(etcd->cert);
    free(etcd->key);
    free(etcd);
}

static CURLM *take_line(struct etcd *etcd)
{
    WITH_LOCK(&etcd->lock);
    CURLM *line = etcd->spare_count ? etcd->spares[--etcd->spare_count] : curl_multi_init();

    must(line && curl_multi_setopt(line, CURLMOPT_MAXCONNECTS, (long)etcd->members.count) == CURLM_OK);
    return line;
}

static void return_line(struct etcd *etcd, CURLM *line)
{
    WITH_LOCK(&etcd->lock);

    if (etcd->spare_count < SPARE_LINES_MAX)
        etcd->spares[etcd->spare_count++] = line;
    else
        must(curl_multi_cleanup(line) == CURLM_OK);
}

static bool is_over(struct etcd_wait wait)
{
    return (wait.stop && *wait.stop) || clock_ms() >= wait.deadline_ms;
}

static size_t take_reply(char *data, size_t unit, size_t count, void *context)
{
    struct buffer *reply = context;

    if (reply->size + unit * count > ANSWER_MAX_BYTES)
        return 0;
    buffer_add(reply, bytes_at(data, unit * count));
    return unit * count;
}

/* NOLINTNEXTLINE(readability-non-const-parameter): libcurl's signature */
static int note_connection(void *context, char *peer, char *own, int peer_port, int own_port)
{
    (void)peer, (void)own, (void)peer_port, (void)own_port;
    ((struct attempt *)context)->connected = true;
    return CURL_PREREQFUNC_OK;
}

static void attempt_free(struct attempt *attempt)
{
    curl_easy_cleanup(attempt->handle);
    curl_slist_free_all(attempt->headers);
    curl_slist_free_all(attempt->hosts);
    buffer_free(&attempt->reply);
}

/* libcurl's own lookups cannot be abandoned at a deadline. */
static int look_up(struct etcd *etcd, struct attempt *attempt, struct error *error)
{
    struct endpoint endpoint = address_endpoint(&attempt->member->address);
    AUTO_BUFFER line = {0};
    int result;

    if (endpoint.numeric)
        return 0;
    buffer_printf(&line, "%s:%u:", endpoint.host, endpoint.port);
    while ((result = resolver_find(etcd->resolver, endpoint.host, &line, error)) == -EINPROGRESS) {
        if (is_over(attempt->wait))
            return error_set(error, -EAGAIN, "the name server is silent");
        clock_sleep_ms(LOOK_GAP_MS);
    }
    if (result < 0)
        return -EAGAIN;
    attempt->hosts = curl_slist_append(NULL, buffer_text(&line));
    must(attempt->hosts);
    return 0;
}

static void prepare(const struct etcd *etcd, struct attempt *attempt, const struct etcd_request *request)
{
    /* With the second, a member that has no leader says so at once. */
    static const char *const headers[] = {"Expect:", "Grpc-Metadata-Hasleader: true"};
    const struct etcd_member *member = attempt->member;
    AUTO_FREE char *url =
        text_format("%s://%s%s", member->secure ? "https" : "http", member->address.text, request->path);
    AUTO_BUFFER body = {0};
    CURL *handle = attempt->handle = curl_easy_init();

    must(handle);
    for (size_t i = 0; i < COUNT_OF(headers); i++) {
        attempt->headers = curl_slist_append(attempt->headers, headers[i]);
        must(attempt->headers);
    }
    json_add_text(&body, request->body);
    SET(handle, CURLOPT_URL, url);
    SET(handle, CURLOPT_COPYPOSTFIELDS, buffer_text(&body));
    SET(handle, CURLOPT_HTTPHEADER, attempt->headers);
    SET(handle, CURLOPT_RESOLVE, attempt->hosts);
    SET(handle, CURLOPT_NOSIGNAL, 1L);
    SET(handle, CURLOPT_PROXY, "");
    SET(handle, CURLOPT_HTTP_VERSION, (long)CURL_HTTP_VERSION_1_1);
    SET(handle, CURLOPT_FRESH_CONNECT, request->changes ? 1L : 0L);
    SET(handle, CURLOPT_FORBID_REUSE, request->changes ? 1L : 0L);
    SET(handle, CURLOPT_PREREQFUNCTION, note_connection);
    SET(handle, CURLOPT_PREREQDATA, attempt);
    SET(handle, CURLOPT_WRITEFUNCTION, take_reply);
    SET(handle, CURLOPT_WRITEDATA, &attempt->reply);
    SET(handle, CURLOPT_ERRORBUFFER, attempt->failure);
    SET(handle, CURLOPT_SSLCERT, etcd->cert);
    SET(handle, CURLOPT_SSLKEY, etcd->key);
    if (etcd->ca) {
        SET(handle, CURLOPT_CAINFO, etcd->ca);
        SET(handle, CURLOPT_CAPATH, (char *)NULL);
    }
}

static CURLcode perform(CURLM *line, struct attempt *attempt)
{
    const CURLMsg *end = NULL;
    int count;

    must(curl_multi_add_handle(line, attempt->handle) == CURLM_OK);
    while (!is_over(attempt->wait)) {
        must(curl_multi_perform(line, &count) == CURLM_OK);
        end = curl_multi_info_read(line, &count);
        if (end)
            break;
        must(curl_multi_poll(line, NULL, 0, LOOK_GAP_MS, NULL) == CURLM_OK);
    }
    CURLcode code = end ? end->data.result : CURLE_OPERATION_TIMEDOUT;

    must(curl_multi_remove_handle(line, attempt->handle) == CURLM_OK);
    return code;
}

/* -EAGAIN if another member may do better. */
static int judge(struct attempt *attempt, struct etcd_request *request, struct error *error)
{
    AUTO_JSON *json = json_loadb(buffer_text(&attempt->reply), attempt->reply.size, 0, NULL);
    const char *message = json_string_value(json_object_get(json, "message"));
    long status = 0;

    must(curl_easy_getinfo(attempt->handle, CURLINFO_RESPONSE_CODE, &status) == CURLE_OK);
    if (status == 200 && json_object_get(json, "header")) {
        request->answer = json_incref(json);
        return 0;
    }
    if (!message) {
        request->in_doubt = true;
        return error_set(error, -EAGAIN, "its answer (HTTP status %ld) is not etcd's", status);
    }
    bool refused = status == 400 || status == 401 || status == 403;
    if (!refused && strcmp(message, "etcdserver: no leader") != 0)
        request->in_doubt = true;
    return error_set(error, refused ? -EPROTO : -EAGAIN, "%s", SHOWN(bytes_of(message)));
}

static int try_member(struct etcd *etcd, const struct etcd_member *member, struct etcd_wait wait,
                      struct etcd_request *request, struct error *error)
{
    AUTO(attempt_free) struct attempt attempt = {.member = member, .wait = wait};

    TRY(look_up(etcd, &attempt, error));
    prepare(etcd, &attempt, request);
    CURLM *line = take_line(etcd);
    CURLcode code = perform(line, &attempt);
    return_line(etcd, line);

    if (code == CURLE_OK)
        return judge(&attempt, request, error);
    request->in_doubt |= attempt.connected;
    return error_set(error, -EAGAIN, "%s", attempt.failure[0] ? attempt.failure : curl_easy_strerror(code));
}

int etcd_send(struct etcd *etcd, struct etcd_wait wait, struct etcd_request *request, struct error *error)
{
    size_t count = etcd->members.count;
    size_t first = etcd->current;
    uint64_t whole_ms = wait.deadline_ms - min_u64(clock_ms(), wait.deadline_ms);
    uint64_t share_ms = min_u64(max_u64(whole_ms / count, SHARE_MIN_MS), SHARE_MAX_MS);

    error_set(error, 0, "no time was left to call etcd");
    for (size_t tries = 0; !is_over(wait); tries++) {
        size_t index = (first + tries) % count;
        const struct etcd_member *member = &etcd->members.items[index];
        struct etcd_wait share = {min_u64(clock_ms() + share_ms, wait.deadline_ms), wait.stop};
        struct error cause;
        int result = try_member(etcd, member, share, request, &cause);

        etcd->current = result == -EAGAIN ? (index + 1) % count : index;

        /* An attempt that the deadline cut short says less than those before it. */
        if (result < 0 && (result != -EAGAIN || !tries || !is_over(wait)))
            error_set(error, result, "etcd at %s: %s", member->address.text, cause.text);
        if (result != -EAGAIN)
            return result;
        for (uint64_t ms = 0; (tries + 1) % count == 0 && ms < ROUND_GAP_MS && !is_over(wait);
             ms += LOOK_GAP_MS)
            clock_sleep_ms(LOOK_GAP_MS);
    }
    return wait.stop && *wait.stop ? error_set(error, -ECANCELED, "the call to etcd was stopped")
                                   : -EHOSTDOWN;
}

void etcd_request_free(struct etcd_request *request)
{
    json_decref(TAKE(request->body));
    json_decref(TAKE(request->answer));
}
