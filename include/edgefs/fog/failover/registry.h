/* What a cluster keeps in etcd, as JSON under /edgefs/CLUSTER/: see docs/failover.md. Any thread may call. */
#pragma once

#include "edgefs/fog/cluster/members.h"
#include "edgefs/fog/station.h"
#include "edgefs/net/etcd.h"

struct registry {
    struct etcd *etcd;       /* NULL if the cluster has no arbiter; then none of these may be called */
    struct station *station; /* calls end when it stops */
};

/* The record of one realm. */
struct charter {
    struct title title;
    struct edge_set in_sync; /* ids of fogs. While the title is vacant, they are those of the last term */
    struct id former;        /* while it is vacant: the last owner */
    uint64_t revision;       /* 0 if there is no record */
};

MUST_CHECK int registry_get(const struct registry *registry, uint64_t realm, struct charter *charter,
                            struct error *error);

/* Only if the record still has the charter's revision, which is then updated. -ESTALE if it has not. */
MUST_CHECK int registry_put(const struct registry *registry, struct charter *charter, struct error *error);

/* Takes the cards and titles that are news to this fog, and records the cards that are news to etcd. */
MUST_CHECK int registry_trade_members(const struct registry *registry, struct error *error);
