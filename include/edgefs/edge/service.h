/* The routes by which a fog uses an edge (net/cargo.h). */
#pragma once

#include "edgefs/edge/agent.h"
#include "edgefs/net/server.h"

struct service {
    struct id edge;
    uint64_t run; /* tells this process from a clone */
    struct store *store;
    struct agent *agent;
};

/* The service must outlive the server. */
void service_serve(struct service *service, struct server *server);
