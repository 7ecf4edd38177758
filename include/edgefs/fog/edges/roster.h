/*
 * The edges of the cluster: who they are, whether they are up, and how full. Any thread may call.
 * Who this fog's own are is kept on disk, and written only when that changes. The others are learnt from
 * their fogs, and are down while those are. Edges of different fogs never share a failure domain.
 */
#pragma once

#include "edgefs/base/home.h"
#include "edgefs/base/text.h"
#include "edgefs/fog/edges/survey.h"
#include "edgefs/net/cargo.h"
#include "edgefs/net/server.h"

struct members;
struct roster;

/* `fog_name` is copied; `home` must outlive the roster. */
MUST_CHECK int roster_open(const struct home *home, const char *fog_name, uint64_t heartbeat_ms,
                           struct roster **roster, struct error *error);

/* Ends all waits. Takes NULL. */
void roster_stop(struct roster *roster);

/* After members_stop(), and before members_close(). Takes NULL. */
void roster_close(struct roster *roster);

/* Makes it trade news of edges with the other fogs. Only before roster_serve(). */
void roster_federate(struct roster *roster, struct members *fogs);

/* How many partners an edge has in its copysets. At first 0: placement uses none. */
void roster_set_scatter(struct roster *roster, uint32_t scatter);
uint32_t roster_scatter(struct roster *roster);

/* Adds the route that edges send their heartbeats to, and asks the edges that it knows for one. */
void roster_serve(struct roster *roster, struct server *server);

/* The `edges` array of GET /v1/status. How full other fogs' edges are is as old as the last contact. */
json_t *roster_report(struct roster *roster);
json_t *roster_report_own(struct roster *roster);

/* How many bytes of files the live edges hold in all, and can still take, under this policy. */
void roster_space(struct roster *roster, const struct policy *policy, uint64_t *total_bytes,
                  uint64_t *free_bytes);

bool roster_is_up(struct roster *roster, struct id edge);

/* The edges that are up. The caller frees them. */
struct id *roster_list(struct roster *roster, bool own_only, size_t *count);

enum fate {
    FATE_UNKNOWN, /* this fog or the edge's has only just started, or news of it is on its way */
    FATE_UP,
    FATE_LOST, /* it or its fog is down, or no fog knows it */
};

enum fate roster_fate(struct roster *roster, struct id edge);

/* Whether the fate of any of this fog's own edges is unknown. */
bool roster_awaits_own(struct roster *roster);

/* Rises whenever any edge's fate, reliability, domain or draining may have changed. */
uint64_t roster_changes(struct roster *roster);

/* Waits until that is no longer `changes`, or the deadline. Returns false once the fog is stopping. */
bool roster_await(struct roster *roster, uint64_t changes, uint64_t deadline_ms);

/* The edges of the sets that are up, sorted by id. The caller frees them. */
struct candidate *roster_live_of(struct roster *roster, const struct edge_set *sets, size_t set_count,
                                 size_t *count);

/* Adds "FOG/EDGE" for each live edge of the sets, once, sorted, with newlines between. */
void roster_add_names(struct roster *roster, const struct edge_set *sets, size_t count, struct buffer *out);

/*
 * No placement, from any fog, uses an edge that is draining, or counts its copies as held. It is still up,
 * and can be read. The mark is kept on disk. False unless the edge is one of this fog's own.
 */
bool roster_set_draining(struct roster *roster, struct id edge, bool draining);

/* The rest serves the relay. */

/* Who is writing or reading, so that its own edge can come first. */
struct whereabouts {
    struct bytes edge; /* the edge that it named, if any */
    const char *host;  /* its address, as request_peer() gives it; may be NULL */
};

/* The edge that it named, or else the only live edge at its address, or else NO_ID. Takes NULL. */
struct id roster_local_edge(struct roster *roster, const struct whereabouts *who);

/* Just after a start, it waits a moment for the known edges, so as not to make do with the first few. */
struct lineup roster_lineup(struct roster *roster);

/* How to reach an edge, and how it is doing. */
struct contact {
    struct short_text name;
    struct id fog;
    struct address address; /* that of its fog, if it is remote */
    bool up, suspect, draining;
    bool remote;  /* it belongs to another fog */
    bool cut_off; /* and that does not answer */
    uint32_t call_count;
};

/* False for an edge that it does not know. */
bool roster_contact(struct roster *roster, struct id edge, struct contact *contact);

/* Whether any of the edges is known. If not, it waits a moment for news from the other fogs. */
bool roster_await_known(struct roster *roster, const struct edge_set *edges);

/* The edge keeps a call waiting. If it is remote, the roster checks whether its fog answers. */
void roster_doubt(struct roster *roster, struct id edge);

/*
 * These go around each call to an edge, with the same bytes reserved. `usage` is what the edge answered, or
 * NULL. `failure` is NULL, or why the edge is to be avoided until its next heartbeat.
 */
void roster_begin_call(struct roster *roster, struct id edge, uint64_t reserved_bytes);
void roster_end_call(struct roster *roster, struct id edge, uint64_t reserved_bytes,
                     const struct usage *usage, const char *failure);

/* Its own calls go with the fog's token. Only before roster_serve(). */
void roster_secure(struct roster *roster, const struct token *token);

/* -EACCES if the id is that of an edge, of any fog, which the caller's token does not name. */
MUST_CHECK int roster_vouch(struct roster *roster, struct id edge, const struct caller *caller,
                            struct error *error);

/* The edges whose tokens are revoked are down from now on. */
void roster_expel(struct roster *roster, bool (*is_revoked)(void *context, uint64_t token), void *context);
