/* An edge: a piece store, and the agent that serves it to a fog. */
#pragma once

#include "edgefs/base/id.h"
#include "edgefs/net/address.h"

#define EDGE_SCRUB_DAYS 7

struct edge;

struct edge_config {
    const char *data;
    const char *name;   /* NULL: the name that it had before, or one made from its id */
    const char *domain; /* NULL: its address, as its fog sees it */
    struct address listen;
    struct address_list fogs; /* its own, then fallbacks */
    double reliability;
    uint64_t capacity_bytes; /* 0: whatever its disk has free */
    uint64_t scrub_ms;       /* for one round of the scrub; 0: EDGE_SCRUB_DAYS */
};

/* Returns once it serves, whether or not a fog answers. It runs on threads of its own. */
MUST_CHECK int edge_start(const struct edge_config *config, struct edge **edge, struct error *error);

/* With the port that was picked. */
const struct address *edge_address(const struct edge *edge);
struct id edge_id(const struct edge *edge);

/* Waits until a fog has answered a heartbeat; false if none has in time. */
bool edge_await_fog(struct edge *edge, uint64_t patience_ms);

/* Takes NULL. */
void edge_stop(struct edge *edge);
