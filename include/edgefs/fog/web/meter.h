/* Counts a fog's traffic and requests, in memory only. Any thread may call. */
#pragma once

#include "edgefs/net/server.h"

/* The recent past is kept as this many steps. */
#define METER_STEPS 60
#define METER_STEP_MS 2000

/* Seen from the fog: to its own edges, and from them. */
enum flow {
    FLOW_WRITTEN,
    FLOW_READ,
    FLOWS,
};

/* The replies that one route has given with one status. */
struct replies {
    const struct route *route; /* NULL for requests that reached none */
    uint32_t status;
    uint64_t count;
};

struct meter *meter_open(void);
void meter_close(struct meter *meter);

void meter_add_bytes(struct meter *meter, enum flow flow, uint64_t size, uint64_t now_ms);

/* For server_observe(), with the meter as its context. */
void meter_add_reply(void *context, const struct route *route, uint32_t status);

/* The `traffic` object of GET /v1/status. Its series leave out the step that is not over. */
json_t *meter_report(struct meter *meter, uint64_t now_ms);

/* The caller frees them. Their number is bounded, as no request has a say in a route or a status. */
struct replies *meter_replies(struct meter *meter, size_t *count);
