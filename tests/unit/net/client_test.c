/* The client against a peer that is played by hand, on the thread that pumps the flight. */
#include "edgefs/net/client.h"

#include <dlfcn.h>
#include <errno.h>
#include <netdb.h>
#include <string.h>
#include <unistd.h>

#include "check.h"
#include "edgefs/base/clock.h"
#include "edgefs/base/file.h"
#include "edgefs/base/text.h"
#include "edgefs/net/listener.h"
#include "golden.h"

#define PATIENCE_MS 30000
#define ANSWER "HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok"

/* Stands in for the name server, so that no test asks a real one. */
/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): glibc's are reserved names */
int getaddrinfo(const char *host, const char *service, const struct addrinfo *hints, struct addrinfo **found)
{
    __typeof__(getaddrinfo) *real = dlsym(RTLD_NEXT, "getaddrinfo");

    if (strcmp(host, "silent.test") == 0)
        clock_sleep_ms(UINT32_MAX);
    return strcmp(host, "missing.test") == 0 ? EAI_NONAME : real("127.0.0.1", service, hints, found);
}

struct stage {
    struct address address;
    int listener, peer;
    struct client *client;
    struct flight *flight;
    struct call call;
    struct buffer heard;
};

#define AUTO_STAGE AUTO(stage_close) struct stage

static void stage_open(struct stage *stage)
{
    struct error error;

    *stage = (struct stage){.address = {"127.0.0.1:0"}, .peer = -1, .client = client_open()};
    CHECK_INT(listener_open(&stage->address, &stage->listener, &error), 0);
    stage->flight = flight_open(stage->client);
    stage->call = (struct call){&stage->address, "POST", "/x", .patience_ms = PATIENCE_MS};
}

static void stage_close(struct stage *stage)
{
    flight_close(stage->flight);
    client_close(stage->client);
    call_free(&stage->call);
    buffer_free(&stage->heard);
    file_close_at(&stage->peer);
    file_close_at(&stage->listener);
}

/* Lets the call, which must not end, move on for a moment, and takes in up to `most` bytes of it. */
static void listen_once(struct stage *stage, uint64_t wait_ms, size_t most)
{
    CHECK_INT(flight_pump(stage->flight, wait_ms), 1);
    if (stage->peer < 0)
        stage->peer = accept(stage->listener, NULL, NULL);
    ssize_t got = recv(stage->peer, buffer_extend(&stage->heard, most), most, MSG_DONTWAIT);
    stage->heard.size -= most - (got > 0 ? (size_t)got : 0);
}

static struct bytes heard_body(struct stage *stage)
{
    const char *end = strstr(buffer_text(&stage->heard), "\r\n\r\n");

    return end ? bytes_after(buffer_bytes(&stage->heard), (size_t)(end + 4 - (char *)stage->heard.data))
               : NO_BYTES;
}

static void hear(struct stage *stage, struct bytes body)
{
    while (!heard_body(stage).data || heard_body(stage).size < body.size)
        listen_once(stage, 1, MIB);
    CHECK_BYTES(heard_body(stage), body);
}

/* Returns the call's result. */
static int answer(struct stage *stage, const char *text)
{
    CHECK_INT(send(stage->peer, text, strlen(text), 0), strlen(text));
    CHECK_INT(flight_pump(stage->flight, PATIENCE_MS), 0);
    stage->heard.size = 0;
    return stage->call.result;
}

static struct buffer pattern(size_t size)
{
    struct buffer data = {0};

    for (size_t i = 0; i < size; i++)
        *buffer_extend(&data, 1) = (uint8_t)(i % 251);
    return data;
}

static void requests_are_minimal_and_share_a_connection(void)
{
    AUTO_STAGE stage;

    stage_open(&stage);
    AUTO_FREE char *wanted =
        text_format("POST /x HTTP/1.1\r\nHost: %s\r\nContent-Length: 3\r\n\r\nabc", stage.address.text);
    stage.call.parts = (struct bytes[]){RAW("a"), NO_BYTES, RAW("bc")};
    stage.call.part_count = 3;
    for (int i = 0; i < 3; i++) {
        flight_close(stage.flight);
        stage.flight = flight_open(stage.client);
        flight_add(stage.flight, &stage.call, UINT64_MAX);
        hear(&stage, RAW("abc"));
        CHECK_TEXT(buffer_text(&stage.heard), wanted);
        CHECK_INT(answer(&stage, ANSWER), 0);
        CHECK_TEXT(buffer_text(&stage.call.reply), "ok");
    }
}

static void a_body_goes_again_when_a_kept_connection_dies(void)
{
    AUTO_STAGE stage;
    AUTO_BUFFER data = pattern(700 * KIB);
    struct bytes body = buffer_bytes(&data);
    const struct bytes parts[] = {bytes_slice(body, 0, 1000), NO_BYTES, bytes_after(body, 1000)};

    stage_open(&stage);
    flight_add(stage.flight, &stage.call, UINT64_MAX);
    hear(&stage, NO_BYTES);
    CHECK_INT(answer(&stage, ANSWER), 0);

    stage.call.parts = parts;
    stage.call.part_count = COUNT_OF(parts);
    flight_add(stage.flight, &stage.call, UINT64_MAX);
    hear(&stage, body);
    file_close_at(&stage.peer);
    stage.heard.size = 0;
    hear(&stage, body);
    CHECK_INT(answer(&stage, ANSWER), 0);
}

static void waiting_for_the_body_costs_no_patience(void)
{
    AUTO_STAGE stage;

    stage_open(&stage);
    stage.call.parts = &RAW("abcdef");
    stage.call.part_count = 1;
    stage.call.patience_ms = 400;
    flight_add(stage.flight, &stage.call, 0);
    hear(&stage, NO_BYTES);
    clock_sleep_ms(500); /* with nobody pumping */
    flight_allow(stage.flight, &stage.call, 2);
    hear(&stage, RAW("ab"));
    listen_once(&stage, 500, MIB);
    CHECK_BYTES(heard_body(&stage), RAW("ab"));
    flight_allow(stage.flight, &stage.call, UINT64_MAX);
    hear(&stage, RAW("abcdef"));
    CHECK_INT(answer(&stage, ANSWER), 0);
}

static bool note_moved(void *moved, uint64_t moved_bytes)
{
    *(uint64_t *)moved = moved_bytes;
    return true;
}

static void bytes_in_the_send_queue_move_as_they_are_acknowledged(void)
{
    const int window_bytes = 4096;
    AUTO_STAGE stage;
    AUTO_BUFFER data = pattern(200 * KIB);
    struct bytes body = buffer_bytes(&data);
    uint64_t moved = 0;

    stage_open(&stage);
    CHECK_INT(setsockopt(stage.listener, SOL_SOCKET, SO_RCVBUF, &window_bytes, sizeof(window_bytes)), 0);
    stage.call = (struct call){&stage.address,   "PUT", "/", NULL, &body, 1, 600, .go_on = note_moved,
                               .context = &moved};
    flight_add(stage.flight, &stage.call, UINT64_MAX);
    while (heard_body(&stage).size < body.size) {
        listen_once(&stage, 15, 2 * KIB);
        CHECK(moved <= stage.heard.size + 16 * KIB);
    }
    CHECK(moved > body.size / 2);
    CHECK_INT(answer(&stage, ANSWER), 0);
}

static void a_silent_peer_runs_out_of_patience(void)
{
    AUTO_STAGE stage;
    AUTO_FREE uint8_t *zeros = memory_zeroed(32 * MIB, 1);
    const struct bytes bodies[] = {NO_BYTES, bytes_at(zeros, 32 * MIB)};

    stage_open(&stage);
    for (size_t i = 0; i < COUNT_OF(bodies); i++) {
        uint64_t start_ms = clock_ms();
        stage.call = (struct call){&stage.address, "PUT", "/", NULL, &bodies[i], 1, 100};
        CHECK_INT(client_call(stage.client, &stage.call), -ETIMEDOUT);
        CHECK(clock_ms() - start_ms >= 100);
        CHECK(strstr(stage.call.error.text, stage.address.text));
    }
}

static bool count_down(void *left, uint64_t moved_bytes)
{
    (void)moved_bytes;
    return --*(int *)left > 0;
}

static void the_caller_can_interrupt(void)
{
    AUTO_STAGE stage;
    int left = 3;

    stage_open(&stage);
    stage.call.go_on = count_down;
    stage.call.context = &left;
    CHECK_INT(client_call(stage.client, &stage.call), -EINTR);
    CHECK_INT(left, 0);
}

static void the_rate_holds_over_small_calls(void)
{
    AUTO_STAGE stage;
    AUTO_BUFFER data = pattern(100);
    struct bytes body = buffer_bytes(&data);

    stage_open(&stage);
    stage.call = (struct call){&stage.address, "PUT", "/", NULL, &body, 1, PATIENCE_MS, .rate_bytes = 2000};
    uint64_t start_ms = clock_ms();
    for (int i = 0; i < 5; i++) {
        flight_add(stage.flight, &stage.call, UINT64_MAX);
        hear(&stage, body);
        CHECK_INT(answer(&stage, ANSWER), 0);
    }
    CHECK(clock_ms() - start_ms >= 250);
}

static void bad_answers_are_told_apart(void)
{
    static const struct {
        const char *answer;
        int result;
        const char *words;
    } cases[] = {
        {"HTTP/1.1 200 OK\r\nContent-Length: 999999999999\r\n\r\nx", -EMSGSIZE, "too large"},
        {"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n3\r\nabc\r\n3\r\ndef\r\n", -EMSGSIZE,
         "too large"},
        {"SSH-2.0\r\n", -EPROTO, "Protocol error"},
        {"HTTP/1.1 507 X\r\nContent-Length: 20\r\n\r\n{\"message\":\"full\\n\"}", 0, ": full\\x0a"},
        {"HTTP/1.1 502 X\r\nContent-Length: 6\r\n\r\n<html>", 0, "HTTP status 502"},
    };

    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        AUTO_STAGE stage;
        stage_open(&stage);
        stage.call.reply_max_bytes = 4;
        flight_add(stage.flight, &stage.call, UINT64_MAX);
        hear(&stage, NO_BYTES);
        CHECK_INT(answer(&stage, cases[i].answer), cases[i].result);
        CHECK(strstr(stage.call.error.text, cases[i].words) &&
              strstr(stage.call.error.text, stage.address.text));
    }
}

static void a_peer_that_goes_or_is_not_there_is_an_error(void)
{
    AUTO_STAGE stage;

    stage_open(&stage);
    flight_add(stage.flight, &stage.call, UINT64_MAX);
    hear(&stage, NO_BYTES);
    CHECK_INT(shutdown(stage.listener, SHUT_RD), 0);
    file_close_at(&stage.peer);
    CHECK_INT(flight_pump(stage.flight, PATIENCE_MS), 0);
    CHECK_INT(stage.call.result, -ECONNRESET);
    CHECK_INT(client_call(stage.client, &stage.call), -ECONNREFUSED);
}

static void lookups_hold_up_nobody(void)
{
    AUTO_STAGE stage;

    stage_open(&stage);
    uint16_t port = address_endpoint(&stage.address).port;
    struct address silent = address_of_endpoint("silent.test", port);
    AUTO_CALL stuck = {&silent, "GET", "/", .patience_ms = 100};

    stage.address = address_of_endpoint("missing.test", port);
    CHECK_INT(client_call(stage.client, &stage.call), -EHOSTUNREACH);
    CHECK(strstr(stage.call.error.text, "cannot look up missing.test"));

    stage.address = address_of_endpoint("fog.test", port);
    flight_add(stage.flight, &stuck, UINT64_MAX);
    flight_add(stage.flight, &stage.call, UINT64_MAX);
    CHECK_INT(flight_pump(stage.flight, PATIENCE_MS), 1);
    CHECK_INT(stuck.result, -ETIMEDOUT);
    hear(&stage, NO_BYTES);
    CHECK_INT(answer(&stage, ANSWER), 0);
}

SUITE(CASE(requests_are_minimal_and_share_a_connection), CASE(a_body_goes_again_when_a_kept_connection_dies),
      CASE(waiting_for_the_body_costs_no_patience),
      CASE(bytes_in_the_send_queue_move_as_they_are_acknowledged), CASE(a_silent_peer_runs_out_of_patience),
      CASE(the_caller_can_interrupt), CASE(the_rate_holds_over_small_calls), CASE(bad_answers_are_told_apart),
      CASE(a_peer_that_goes_or_is_not_there_is_an_error), CASE(lookups_hold_up_nobody))
