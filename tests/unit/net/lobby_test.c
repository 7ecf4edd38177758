#include "edgefs/net/lobby.h"

#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include "check.h"
#include "edgefs/base/thread.h"

#define PATIENCE_MS 30000
#define NEVER_MS UINT64_C(3600000)
#define REVOKED 13

struct visitor {
    int ends[2];
    struct guest *guest;
    bool admitted;
};

struct hall {
    struct lobby *lobby;
    struct visitor visitors[8];
    size_t count;
};

#define WITH_HALL(name, limits) AUTO(hall_close) struct hall name = {lobby_open(&(limits), is_revoked, NULL)}

static const struct lobby_limits lax = {100, 100, 100, 100, NEVER_MS, NEVER_MS, NEVER_MS, NEVER_MS, NEVER_MS};

static bool is_revoked(void *context, uint64_t token)
{
    (void)context;
    return token == REVOKED;
}

static void hall_close(struct hall *hall)
{
    for (struct visitor *each = hall->visitors; each < hall->visitors + hall->count; each++) {
        lobby_leave(each->guest);
        close(each->ends[0]);
        close(each->ends[1]);
    }
    lobby_close(hall->lobby);
}

static struct visitor *arrive(struct hall *hall)
{
    struct visitor *visitor = &hall->visitors[hall->count++];

    CHECK_INT(socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, visitor->ends), 0);
    visitor->guest = lobby_enter(hall->lobby, visitor->ends[0]);
    return visitor;
}

static struct visitor *request(struct hall *hall, uint64_t token)
{
    struct visitor *visitor = arrive(hall);

    CHECK(lobby_begin(visitor->guest, token, true));
    return visitor;
}

static bool is_dropped(const struct visitor *visitor, int wait_ms)
{
    return poll(&(struct pollfd){.fd = visitor->ends[1], .events = POLLIN}, 1, wait_ms) == 1;
}

static void the_slow_and_the_revoked_are_dropped_but_no_handler_is(void)
{
    struct lobby_limits limits = lax;

    limits.greeting_ms = 0;
    limits.gap_ms = limits.step_ms = 1;
    WITH_HALL(hall, limits);
    const struct visitor *stranger = arrive(&hall);

    CHECK(is_dropped(stranger, PATIENCE_MS));

    limits.greeting_ms = NEVER_MS;
    WITH_HALL(other, limits);
    const struct visitor *working = request(&other, 1);
    const struct visitor *revoked = request(&other, REVOKED);
    const struct visitor *trickling = request(&other, 1);
    const struct visitor *idle = request(&other, 1);

    lobby_listen(trickling->guest, 1);
    lobby_end(idle->guest);
    CHECK(is_dropped(revoked, PATIENCE_MS) && is_dropped(trickling, PATIENCE_MS) &&
          is_dropped(idle, PATIENCE_MS));
    CHECK(!is_dropped(working, 0));
}

static void a_newcomer_displaces_strangers_and_then_the_idle(void)
{
    struct lobby_limits limits = lax;

    limits.connections = 3;
    WITH_HALL(hall, limits);
    const struct visitor *working = request(&hall, 1);
    const struct visitor *idle = request(&hall, 1);
    const struct visitor *stranger = arrive(&hall);

    lobby_end(idle->guest);
    request(&hall, 1);
    CHECK(is_dropped(stranger, 0) && !is_dropped(idle, 0));
    request(&hall, 1);
    CHECK(is_dropped(idle, 0));
    CHECK(is_dropped(arrive(&hall), 0) && !is_dropped(working, 0));
}

static void *queue_up(void *argument)
{
    struct visitor *visitor = argument;

    visitor->admitted = lobby_begin(visitor->guest, 1, true);
    return NULL;
}

static void requests_take_turns_in_a_bounded_queue(void)
{
    struct lobby_limits limits = lax;

    limits.served = limits.waiting = 1;
    limits.crowded_step_ms = 1;
    WITH_HALL(hall, limits);
    const struct visitor *first = request(&hall, 1);
    struct visitor *second = arrive(&hall);

    lobby_listen(first->guest, 1);
    pthread_t thread = thread_start("second", queue_up, second);

    /* That a slow body is dropped shows that somebody waits, and so that the queue is full. */
    CHECK(is_dropped(first, PATIENCE_MS));
    CHECK(!lobby_begin(arrive(&hall)->guest, 1, true));
    CHECK(lobby_begin(arrive(&hall)->guest, 1, false));
    lobby_end(first->guest);
    thread_join(thread);
    CHECK(second->admitted);
}

SUITE(CASE(the_slow_and_the_revoked_are_dropped_but_no_handler_is),
      CASE(a_newcomer_displaces_strangers_and_then_the_idle), CASE(requests_take_turns_in_a_bounded_queue))
