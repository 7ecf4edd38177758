/* The directory of a local cluster, and the settings that it keeps between `edgefs up` and `edgefs down`. */
#pragma once

#include "edgefs/base/home.h"
#include "edgefs/base/text.h"
#include "edgefs/net/address.h"

#define CLUSTER_MOUNT "mount"
#define CLUSTER_TOKENS "tokens"
#define CLUSTER_FOGS_MAX 64
#define CLUSTER_EDGES_MAX 64 /* for each fog */

#define CLUSTER_FOG(fog) (cluster_fog_name(fog).text)
#define CLUSTER_EDGE(fog, number) (cluster_edge_name(fog, number).text)

struct cluster {
    struct home home;
    uint32_t fogs, edges;  /* 0 until it has been up */
    struct address listen; /* of the first fog */
    char *mountpoint;      /* resolved; may be NULL */
    bool tls;              /* its credentials are in CLUSTER_TOKENS */
};

#define AUTO_CLUSTER AUTO(cluster_close) struct cluster

/* Locks the directory and reads its settings. A missing one is made if `create`, else -ENOENT. */
MUST_CHECK int cluster_open(struct cluster *cluster, const char *path, bool create, struct error *error);
MUST_CHECK int cluster_save(const struct cluster *cluster, struct error *error);
void cluster_close(struct cluster *cluster);

struct short_text cluster_fog_name(uint32_t fog);
struct short_text cluster_edge_name(uint32_t fog, uint32_t number);
