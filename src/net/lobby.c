#include "edgefs/net/lobby.h"

#include <sys/socket.h>
#include <utlist.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/base/thread.h"

#define ROUND_MS 500
#define WARNING_GAP_MS 60000

enum phase {
    PHASE_STRANGER,
    PHASE_IDLE,
    PHASE_WORKING,
    PHASE_LISTENING,
    PHASE_REPLYING, /* the HTTP library times a reader out */
    PHASE_DROPPED,
    PHASES,
};

struct guest {
    struct lobby *lobby;
    int fd;
    enum phase phase;
    uint64_t since_ms; /* in this phase; for a body, in this step */
    uint64_t token;
    uint64_t step_bytes, step_waited_ms;
    bool has_turn;
    struct guest *prev, *next;
};

struct lobby {
    struct lobby_limits limits;
    bool (*is_revoked)(void *context, uint64_t token);
    void *context;
    pthread_t watchman;

    pthread_mutex_t lock; /* guards the rest, and all of each guest */
    pthread_cond_t turn_freed, stirred;
    struct guest *guests;
    uint32_t count, counts[PHASES];
    uint32_t served, waiting;
    uint64_t warned_ms;
    bool interrupted, closing;
};

static void set_phase(struct guest *guest, enum phase phase)
{
    if (guest->phase == PHASE_DROPPED)
        return;
    guest->lobby->counts[guest->phase]--;
    guest->lobby->counts[phase]++;
    guest->phase = phase;
    guest->since_ms = clock_ms();
}

static void drop(struct guest *guest)
{
    (void)shutdown(guest->fd, SHUT_RDWR); /* it fails only if the peer has gone already */
    set_phase(guest, PHASE_DROPPED);
}

static bool is_in_request(const struct guest *guest)
{
    return guest->phase >= PHASE_WORKING && guest->phase <= PHASE_REPLYING;
}

static bool has_overstayed(const struct guest *guest, uint64_t now_ms)
{
    const struct lobby *lobby = guest->lobby;
    const struct lobby_limits *limits = &lobby->limits;
    uint64_t spent_ms = now_ms - guest->since_ms;

    if (guest->phase == PHASE_LISTENING)
        return guest->step_waited_ms + spent_ms >
               (lobby->waiting && guest->has_turn ? limits->crowded_step_ms : limits->step_ms);
    return (guest->phase == PHASE_STRANGER && spent_ms > limits->greeting_ms) ||
           (guest->phase == PHASE_IDLE && spent_ms > limits->gap_ms);
}

static void *watch(void *argument)
{
    struct lobby *lobby = argument;
    WITH_LOCK(&lobby->lock);

    while (!lobby->closing) {
        condition_wait(&lobby->stirred, &lobby->lock, lobby->guests ? clock_ms() + ROUND_MS : NO_DEADLINE);
        uint64_t now_ms = clock_ms();

        for (struct guest *guest = lobby->guests; guest; guest = guest->next)
            if (has_overstayed(guest, now_ms) || (is_in_request(guest) && lobby->is_revoked &&
                                                  lobby->is_revoked(lobby->context, guest->token)))
                drop(guest);
    }
    return NULL;
}

struct lobby *lobby_open(const struct lobby_limits *limits, bool (*is_revoked)(void *context, uint64_t token),
                         void *context)
{
    struct lobby *lobby = NEW(struct lobby);

    *lobby = (struct lobby){*limits, is_revoked, context};
    mutex_init(&lobby->lock);
    condition_init(&lobby->turn_freed);
    condition_init(&lobby->stirred);
    lobby->watchman = thread_start("lobby", watch, lobby);
    return lobby;
}

void lobby_interrupt(struct lobby *lobby)
{
    WITH_LOCK(&lobby->lock);

    lobby->interrupted = true;
    condition_wake(&lobby->turn_freed);
}

void lobby_close(struct lobby *lobby)
{
    {
        WITH_LOCK(&lobby->lock);
        lobby->closing = true;
        condition_wake(&lobby->stirred);
    }
    thread_join(lobby->watchman);
    free(lobby);
}

static void warn(struct lobby *lobby, const char *what)
{
    if (lobby->warned_ms && clock_ms() < lobby->warned_ms + WARNING_GAP_MS)
        return;
    lobby->warned_ms = clock_ms();
    log_warning("overloaded: %s", what);
}

static bool drop_oldest(struct lobby *lobby, enum phase phase)
{
    struct guest *oldest = NULL;

    for (struct guest *guest = lobby->guests; guest; guest = guest->next)
        if (guest->phase == phase && (!oldest || guest->since_ms < oldest->since_ms))
            oldest = guest;
    if (!oldest)
        return false;
    drop(oldest);
    warn(lobby, "connections that are doing nothing are closed to make room");
    return true;
}

struct guest *lobby_enter(struct lobby *lobby, int fd)
{
    struct guest *guest = NEW(struct guest);
    WITH_LOCK(&lobby->lock);
    bool is_full = lobby->count - lobby->counts[PHASE_DROPPED] >= lobby->limits.connections;
    bool has_room = !is_full && lobby->counts[PHASE_STRANGER] < lobby->limits.strangers;

    has_room = has_room || drop_oldest(lobby, PHASE_STRANGER) || drop_oldest(lobby, PHASE_IDLE);
    *guest = (struct guest){lobby, fd, PHASE_STRANGER, clock_ms()};
    lobby->counts[PHASE_STRANGER]++;
    DL_APPEND(lobby->guests, guest);
    if (lobby->count++ == 0)
        condition_wake(&lobby->stirred);
    if (!has_room)
        drop(guest);
    return guest;
}

static void give_turn_back(struct guest *guest)
{
    if (!guest->has_turn)
        return;
    guest->has_turn = false;
    guest->lobby->served--;
    pthread_cond_signal(&guest->lobby->turn_freed);
}

void lobby_leave(struct guest *guest)
{
    struct lobby *lobby = guest->lobby;
    WITH_LOCK(&lobby->lock);

    give_turn_back(guest);
    lobby->counts[guest->phase]--;
    lobby->count--;
    DL_DELETE(lobby->guests, guest);
    free(guest);
}

static bool await_turn(struct lobby *lobby)
{
    uint64_t deadline_ms = clock_ms() + lobby->limits.wait_ms;

    if (lobby->waiting < lobby->limits.waiting) {
        lobby->waiting++;
        while (lobby->served >= lobby->limits.served && !lobby->interrupted &&
               condition_wait(&lobby->turn_freed, &lobby->lock, deadline_ms))
            continue;
        lobby->waiting--;
    }
    if (lobby->served >= lobby->limits.served) {
        warn(lobby, "requests are refused with 503");
        return false;
    }
    lobby->served++;
    return true;
}

bool lobby_begin(struct guest *guest, uint64_t token, bool queues)
{
    WITH_LOCK(&guest->lobby->lock);

    guest->token = token;
    guest->step_bytes = guest->step_waited_ms = 0;
    set_phase(guest, PHASE_WORKING);
    guest->has_turn = queues && await_turn(guest->lobby);
    return guest->has_turn || !queues;
}

void lobby_work(struct guest *guest)
{
    WITH_LOCK(&guest->lobby->lock);

    if (guest->phase != PHASE_LISTENING)
        return;
    guest->step_waited_ms += clock_ms() - guest->since_ms;
    set_phase(guest, PHASE_WORKING);
}

void lobby_listen(struct guest *guest, size_t taken_bytes)
{
    WITH_LOCK(&guest->lobby->lock);

    if (guest->phase != PHASE_WORKING)
        return;
    guest->step_bytes += taken_bytes;
    if (guest->step_bytes >= LOBBY_STEP_BYTES)
        guest->step_bytes = guest->step_waited_ms = 0;
    set_phase(guest, PHASE_LISTENING);
}

void lobby_reply(struct guest *guest)
{
    WITH_LOCK(&guest->lobby->lock);

    give_turn_back(guest);
    if (is_in_request(guest))
        set_phase(guest, PHASE_REPLYING);
}

void lobby_end(struct guest *guest)
{
    WITH_LOCK(&guest->lobby->lock);

    give_turn_back(guest);
    if (is_in_request(guest))
        set_phase(guest, PHASE_IDLE);
}
