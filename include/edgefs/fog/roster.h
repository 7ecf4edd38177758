/*
 * The edges of this fog: who they are, whether they are up, and how full. Any thread may call.
 * Who they are is kept on disk, and written only when that changes.
 */
#pragma once

#include "edgefs/base/home.h"
#include "edgefs/net/server.h"
#include "edgefs/placement/edge_set.h"

struct roster;

/* `fog_name` is copied; `home` must outlive the roster. */
MUST_CHECK int roster_open(const struct home *home, const char *fog_name, uint64_t heartbeat_ms,
                           struct roster **roster, struct error *error);
void roster_close(struct roster *roster);

/* Adds the route that edges send their heartbeats to. */
void roster_serve(struct roster *roster, struct server *server);

/* The `edges` array of GET /v1/status. */
json_t *roster_report(struct roster *roster);

/* How many bytes of files the live edges hold in all, and can still take, under this policy. */
void roster_space(struct roster *roster, const struct policy *policy, uint64_t *total_bytes,
                  uint64_t *free_bytes);

bool roster_is_up(struct roster *roster, struct id edge);

/* The chance that the live edges keep a block whose pieces lie on these sets. */
double roster_achieved(struct roster *roster, const struct edge_set *sets, size_t count);

/* Whether such a block meets the policy's target and its least number of copies. */
bool roster_satisfies(struct roster *roster, const struct edge_set *sets, size_t count,
                      const struct policy *policy);

/* Adds "FOG/EDGE" for each live edge of the sets, once, sorted, with newlines between. */
void roster_add_names(struct roster *roster, const struct edge_set *sets, size_t count, struct buffer *out);
