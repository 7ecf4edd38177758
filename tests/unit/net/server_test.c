#include "edgefs/net/server.h"

#include <errno.h>
#include <stdatomic.h>
#include <string.h>
#include <unistd.h>

#include "check.h"
#include "edgefs/base/text.h"
#include "edgefs/net/client.h"
#include "golden.h"

#define PATIENCE_MS 30000
#define NOBODY 65534

struct site {
    struct server *server;
    struct client *client;
    atomic_int taken_bytes, whole_count, broken_count;
};

static void echo(void *context, struct request *request)
{
    AUTO_BUFFER body = {0};

    (void)context;
    buffer_add(&body, request_body(request));
    request_reply(request, 201, "application/octet-stream", &body);
}

static void describe(void *context, struct request *request)
{
    const char *header = request_header(request, "edgefs-test");
    struct bytes value = bytes_of("none");
    AUTO_BUFFER body = {0};

    (void)context;
    request_argument(request, "a b", &value);
    buffer_printf(&body, "%s|%s|%s|", request_peer(request), SHOWN(request_rest(request)),
                  header ? header : "");
    buffer_add(&body, value);
    request_reply(request, 200, "text/plain", &body);
}

static void fail(void *context, struct request *request)
{
    uint64_t code = 0;

    (void)context;
    if (text_to_uint(request_rest(request), &code) < 0)
        code = EINVAL;
    request_fail(request, -(int)code, "no %s", "\xff\n");
}

static void *tally_open(void *context, struct request *request)
{
    if (bytes_are(request_rest(request), "closed"))
        request_fail(request, -EBUSY, "closed");
    return context;
}

static void tally_take(void *state, struct request *request, struct bytes part)
{
    struct site *site = state;

    site->taken_bytes += (int)part.size;
    if (bytes_are(request_rest(request), "full"))
        request_fail(request, -ENOSPC, "full");
}

static void tally_close(void *state, struct request *request, bool whole)
{
    struct site *site = state;

    *(whole ? &site->whole_count : &site->broken_count) += 1;
    if (whole)
        request_reply_json(request, 200, json_pack("{sf}", "reliability", 0.9));
}

static const struct sink tally = {tally_open, tally_take, tally_close};
static const struct route routes[] = {
    {"POST", "/echo", echo, MIB, .access = FOR_READERS},
    {"GET", "/describe/*", describe, .access = FOR_READERS},
    {"GET", "/fail/*", fail, .access = FOR_READERS},
    {"PUT", "/tally/*", .sink = &tally, .access = FOR_READERS},
};

static void site_open(struct site *site, const char *where)
{
    struct address address;
    struct error error;

    CHECK_INT(address_parse(where, &address, &error), 0);
    CHECK_INT(server_bind(&address, &site->server, &error), 0);
    server_route(site->server, routes, COUNT_OF(routes), site);
    CHECK_INT(server_start(site->server, &error), 0);
    site->client = client_open();
}

static void site_close(struct site *site)
{
    server_close(site->server);
    client_close(site->client);
}

static void check_call(struct site *site, const char *method, const char *target, struct bytes body,
                       uint32_t status, struct bytes reply)
{
    AUTO_CALL call = {server_address(site->server),
                      method,
                      target,
                      (const char *[]){"Edgefs-Test: yes", NULL},
                      &body,
                      1,
                      PATIENCE_MS};

    CHECK_INT(client_call(site->client, &call), 0);
    CHECK_INT(call.status, status);
    if (reply.data)
        CHECK_BYTES(buffer_bytes(&call.reply), reply);
    if (status >= 400) /* that is what a client says of an error with no JSON message */
        CHECK(call.error.text[0] && !strstr(call.error.text, "HTTP status"));
}

static void handlers_see_the_request_as_sent(void)
{
    AUTO(site_close) struct site site = {0};

    site_open(&site, "127.0.0.1:0");
    check_call(&site, "GET", "/describe/a%2Fb/../%00+?x&a+b=%00%26+%2B", NO_BYTES, 200,
               RAW("127.0.0.1|a%2Fb/../%00+|yes|\0& +"));
    check_call(&site, "GET", "/describe/?a%20b", NO_BYTES, 200, RAW("127.0.0.1||yes|"));
    check_call(&site, "HEAD", "/describe/", NO_BYTES, 200, RAW(""));
    check_call(&site, "GET", "/describe/", NO_BYTES, 200, RAW("127.0.0.1||yes|none"));
    check_call(&site, "POST", "/echo", RAW("a\0b"), 201, RAW("a\0b"));
    check_call(&site, "POST", "/echo", NO_BYTES, 201, RAW(""));
}

static void bad_requests_get_json(void)
{
    AUTO(site_close) struct site site = {0};
    AUTO_FREE uint8_t *zeros = memory_zeroed(MIB + 1, 1);

    site_open(&site, "127.0.0.1:0");
    check_call(&site, "GET", "/nowhere", NO_BYTES, 404, RAW("{\"message\":\"no such route: /nowhere\"}\n"));
    check_call(&site, "POST", "/echo/more", NO_BYTES, 404, NO_BYTES);
    check_call(&site, "DELETE", "/echo", NO_BYTES, 405,
               RAW("{\"message\":\"/echo takes POST, not DELETE\"}\n"));
    check_call(&site, "GET", "/describe/%zz", NO_BYTES, 400, NO_BYTES);
    check_call(&site, "GET", "/describe/?a=%2&b=%", NO_BYTES, 400, NO_BYTES);
    check_call(&site, "GET", "/describe/", RAW("unwanted"), 413, NO_BYTES);
    check_call(&site, "POST", "/echo", bytes_at(zeros, MIB + 1), 413, NO_BYTES);
    check_call(&site, "POST", "/echo", bytes_at(zeros, MIB), 201, bytes_at(zeros, MIB));
}

static void errnos_become_statuses(void)
{
    static const uint32_t cases[][2] = {
        {EINVAL, 400}, {EBADMSG, 400},   {EPROTO, 400},    {ENAMETOOLONG, 400}, {ENOENT, 404},
        {EEXIST, 409}, {EBUSY, 409},     {ENOTEMPTY, 409}, {ENOTDIR, 409},      {EISDIR, 409},
        {EAGAIN, 503}, {EHOSTDOWN, 503}, {EMSGSIZE, 413},  {ENOSPC, 507},       {EIO, 500},
    };
    AUTO(site_close) struct site site = {0};

    site_open(&site, "127.0.0.1:0");
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        AUTO_FREE char *target = text_format("/fail/%u", cases[i][0]);
        check_call(&site, "GET", target, NO_BYTES, cases[i][1], RAW("{\"message\":\"no \\\\xff\\\\x0a\"}\n"));
    }
}

static void a_sink_may_refuse_at_any_point(void)
{
    AUTO(site_close) struct site site = {0};
    AUTO_FREE uint8_t *zeros = memory_zeroed(3 * MIB, 1);
    struct bytes body = bytes_at(zeros, 3 * MIB);

    site_open(&site, "127.0.0.1:0");
    check_call(&site, "PUT", "/tally/closed", body, 409, NO_BYTES);
    CHECK_INT(site.taken_bytes, 0);
    check_call(&site, "PUT", "/tally/", body, 200, RAW("{\"reliability\":0.9}\n"));
    CHECK_INT(site.taken_bytes, 3 * MIB);
    check_call(&site, "PUT", "/tally/full", body, 507, NO_BYTES);
    CHECK(site.taken_bytes < 4 * (int)MIB);
    CHECK_INT(site.whole_count, 1);
    CHECK_INT(site.broken_count, 2);
}

static void a_sink_is_closed_when_its_peer_goes(void)
{
    AUTO(site_close) struct site site = {0};

    site_open(&site, "127.0.0.1:0");
    AUTO_CALL call = {server_address(site.server), "PUT", "/tally/", NULL, &RAW("abcdef"), 1, PATIENCE_MS};
    struct flight *flight = flight_open(site.client);

    flight_add(flight, &call, 3);
    while (site.taken_bytes < 3)
        CHECK_INT(flight_pump(flight, 5), 1);
    flight_close(flight);
    CHECK_INT(call.result, -ECANCELED);
    server_close(TAKE(site.server));
    CHECK_INT(site.broken_count, 1);
    CHECK_INT(site.whole_count, 0);
}

static void a_port_is_refused_while_taken_and_free_at_once_after(void)
{
    AUTO(site_close) struct site site = {0};
    struct server *second = NULL;
    struct error error;

    site_open(&site, "127.0.0.1:0");
    struct address address = *server_address(site.server);
    CHECK_INT(server_bind(&address, &second, &error), -EADDRINUSE);
    CHECK(strstr(error.text, address.text));

    check_call(&site, "POST", "/echo", RAW("1"), 201, RAW("1"));
    site_close(&site);
    site_open(&site, address.text);
    check_call(&site, "POST", "/echo", RAW("2"), 201, RAW("2"));
}

static void host_names_are_looked_up(void)
{
    AUTO(site_close) struct site site = {0};

    site_open(&site, "localhost:0");
    check_call(&site, "POST", "/echo", RAW("1"), 201, RAW("1"));
    check_call(&site, "POST", "/echo", RAW("2"), 201, RAW("2"));
}

static void an_abstract_socket_serves_its_owner_only(void)
{
    AUTO(site_close) struct site site = {.client = client_open()};
    AUTO_FREE char *here = realpath(".", NULL);
    struct address address = address_of_store(here, "fog");
    AUTO_CALL call = {&address, "GET", "/describe/", .patience_ms = PATIENCE_MS};
    struct flight *flight = flight_open(site.client);
    struct error error;

    CHECK_INT(server_bind(&address, &site.server, &error), 0);
    server_route(site.server, routes, COUNT_OF(routes), &site);

    /* A connection stays with the user who made it. Only root can be somebody else for that moment. */
    bool as_stranger = geteuid() == 0 && seteuid(NOBODY) == 0;
    flight_add(flight, &call, UINT64_MAX);
    CHECK_INT(flight_pump(flight, 0), 1);
    CHECK(!as_stranger || seteuid(0) == 0);

    CHECK_INT(server_start(site.server, &error), 0);
    CHECK_INT(flight_pump(flight, PATIENCE_MS), 0);
    flight_close(flight);
    CHECK_INT(call.status, as_stranger ? 403 : 200);
    check_call(&site, "GET", "/describe/", NO_BYTES, 200, RAW("local||yes|none"));
}

SUITE(CASE(handlers_see_the_request_as_sent), CASE(bad_requests_get_json), CASE(errnos_become_statuses),
      CASE(a_sink_may_refuse_at_any_point), CASE(a_sink_is_closed_when_its_peer_goes),
      CASE(a_port_is_refused_while_taken_and_free_at_once_after), CASE(host_names_are_looked_up),
      CASE(an_abstract_socket_serves_its_owner_only))
