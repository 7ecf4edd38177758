/* A roster and a relay with real edges, all in this process and on loopback. Edge N is "eN", in "eN". */
#pragma once

#include "../check.h"
#include "edgefs/edge/edge.h"
#include "edgefs/fog/edges/relay.h"

#define SITE_EDGES_MAX 20

/* So long that no heartbeat but the first gets in a test's way. */
#define SITE_RARE_HEARTBEAT_MS 600000

struct site {
    uint64_t heartbeat_ms;
    uint64_t capacity_bytes; /* of the edges that are started next */
    struct address address;
    struct home home;
    struct server *server;
    struct relay relay;
    struct edge *edges[SITE_EDGES_MAX];
    struct id ids[SITE_EDGES_MAX];
    int frozen[SITE_EDGES_MAX]; /* a socket that takes connections and never reads; 0 for none */
};

/* Until one is frozen, no edge counts as slow, however busy the machine is. */
void site_open(struct site *site, uint64_t heartbeat_ms, size_t edge_count);
void site_close(struct site *site);

void site_start_fog(struct site *site);
void site_stop_fog(struct site *site);

/* Settings for an edge of this site, with a reliability of 0.9 and a domain of its own. */
struct edge_config site_config(const struct site *site, const char *name);

/* Returns once it is up. */
void site_start_edge(struct site *site, size_t number);
void site_stop_edge(struct site *site, size_t number);

/* The fog still believes it to be up. Nothing answers at its address: at once, or by keeping silent. */
void site_kill_edge(struct site *site, size_t number);
void site_freeze_edge(struct site *site, size_t number);

void site_await(struct site *site, size_t number, bool up);
