/* A fog: the catalog, its edges and the REST service. */
#pragma once

#include "edgefs/net/address.h"
#include "edgefs/net/etcd.h"

#define FOG_FORMAT 1 /* of its directory */
#define FOG_REPAIR_RATE_MIB 32
#define FOG_SWEEP_MINUTES 20
#define FOG_SETTLE_SECONDS 60
#define FOG_SCATTER 8

struct fog;

struct fog_config {
    const char *data;
    const char *name; /* NULL: the name that it had before, or one made from its id */
    struct address listen;
    const struct token *token; /* NULL: no TLS, and anybody may call. It must outlive the fog */
    const char *aliases;       /* more hosts for its certificate, with commas between; may be NULL */
    uint32_t max_requests;     /* of clients, at once; 0: the default */
    struct address_list
        join;         /* members to join through; none for the root, or a fog that has joined before */
    uint32_t buddies; /* the root's count is the cluster's */
    uint64_t heartbeat_ms;
    uint32_t min_replicas;      /* for streams that do not say */
    uint32_t scatter;           /* an edge's partners in its copysets; 0: no copysets */
    uint64_t repair_rate_bytes; /* in a second; 0: FOG_REPAIR_RATE_MIB */
    uint64_t sweep_ms;          /* between audits of every edge; 0: FOG_SWEEP_MINUTES */
    uint64_t settle_ms;         /* without a change, before a block is coded; 0: FOG_SETTLE_SECONDS */
    struct etcd_config etcd;
};

/* Returns once it answers requests. It runs on threads of its own. */
MUST_CHECK int fog_start(const struct fog_config *config, struct fog **fog, struct error *error);

const struct address *fog_address(const struct fog *fog);

/* Takes NULL. */
void fog_stop(struct fog *fog);
