/*
 * Keeps a server's connections and requests within bounds (docs/limits.md). Any thread may call.
 *
 * Invariants:
 *  L1. A connection that has had no request admitted lasts `greeting_ms` at most, whatever it sends.
 *  L2. When connections run short, a newcomer takes the place of the oldest such one, or else of the one
 *      that has been idle longest. A request in progress never loses its place that way.
 *  L3. Clients' requests take turns: so many are served, so many more wait for a while, the rest are refused.
 *  L4. The time that a handler takes is never held against its caller.
 */
#pragma once

#include "edgefs/base/memory.h"

struct lobby_limits {
    uint32_t connections, strangers; /* the second are those of L1 */
    uint32_t served, waiting;
    uint64_t wait_ms;
    uint64_t greeting_ms;
    uint64_t gap_ms; /* from the end of a reply to the end of the next request's headers */

    /* For each LOBBY_STEP_BYTES of a body; the second applies while requests wait for their turn. */
    uint64_t step_ms, crowded_step_ms;
};

#define LOBBY_STEP_BYTES KIB
#define LOBBY_SERVED_MAX 2048

#define LOBBY_LIMITS                                                                                         \
    ((struct lobby_limits){.connections = 4096,                                                              \
                           .strangers = 1024,                                                                \
                           .served = LOBBY_SERVED_MAX,                                                       \
                           .waiting = 256,                                                                   \
                           .wait_ms = 2000,                                                                  \
                           .greeting_ms = 20000,                                                             \
                           .gap_ms = 80000,                                                                  \
                           .step_ms = 3600000,                                                               \
                           .crowded_step_ms = 1000})

struct lobby;
struct guest; /* a connection. The lobby drops one by shutting its socket down */

/* `is_revoked` may be NULL. It is asked twice a second about the token of each request in progress. */
struct lobby *lobby_open(const struct lobby_limits *limits, bool (*is_revoked)(void *context, uint64_t token),
                         void *context);

/* Refuses the requests that wait, and those that would. */
void lobby_interrupt(struct lobby *lobby);

/* Once all guests have left. */
void lobby_close(struct lobby *lobby);

/* The guest must leave before its socket is closed. */
struct guest *lobby_enter(struct lobby *lobby, int fd);
void lobby_leave(struct guest *guest);

/* A request has its headers, and is allowed. Waits for its turn if it `queues`; false if it gets none. */
MUST_CHECK bool lobby_begin(struct guest *guest, uint64_t token, bool queues);

/*
 * The course of that request: its handler is at work, waits for more of the body after taking so much, has
 * made the reply; and that has been sent. They do nothing for a request that was not admitted.
 */
void lobby_work(struct guest *guest);
void lobby_listen(struct guest *guest, size_t taken_bytes);
void lobby_reply(struct guest *guest);
void lobby_end(struct guest *guest);
