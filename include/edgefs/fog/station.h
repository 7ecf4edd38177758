/*
 * The parts of a running fog, for its request handlers.
 *
 * Requests come in at the fog's front station. It has the catalog that the fog was made with, to read only.
 * route.h takes an ask on to the station of its realm's catalog (stations.h), which shares the front's other
 * parts. The parts that work on a catalog are NULL unless the station owns it.
 */
#pragma once

#include "edgefs/fog/catalog/catalog.h"
#include "edgefs/fog/edges/relay.h"
#include "edgefs/net/ask.h"
#include "edgefs/net/caller.h"
#include "edgefs/net/heartbeat.h"
#include "edgefs/net/news.h"

struct station {
    char name[HEARTBEAT_NAME_MAX_BYTES + 1];
    uint32_t min_replicas;
    uint64_t realm;        /* of its catalog */
    struct station *front; /* NULL in the front itself */
    bool owns;
    _Atomic bool stopping;
    uint64_t run;
    _Atomic uint64_t next_serial;
    struct server *server;
    struct catalog *catalog;
    struct relay relay;
    struct members *members;
    struct steward *steward; /* NULL on the root */
    struct lookout *lookout;
    struct claims *claims;
    struct leases *leases;
    struct stream_leases *stream_leases;
    struct stream_cache *stream_cache;
    struct allowance *rest_allowance; /* apart, so that slow REST callers cannot starve the mounts */
    struct collector *collector;
    struct healer *healer;
    struct fence *fence;
    struct chore *warden;
    struct chore *merger;
    struct digests *digests;
    struct allowance *allowance;
    struct allowance *spouting; /* apart too, as a spout lasts for as long as its mount takes */
    struct allowance
        *passing; /* for other fogs' calls to edges; if it were shared, two fogs could deadlock */
    struct census *census;
    struct recovery *recovery;
    struct strays *strays;
    struct readings *readings;
    struct stations *stations;
    struct standins *standins;
    struct shipper *shipper;
};

/* An ask, and the news that is being gathered for it. */
struct exchange {
    struct station *station;
    struct ask ask;
    const struct caller *caller; /* who sent the ask; NULL if this fog made it */
    struct whereabouts asker;
    struct bytes way; /* ASK_SEARCH: as in `struct search` */
    struct news_head head;
    struct buffer items, text, cursor;
    struct spout *spout; /* ASK_READ: the rest of the items, if they are made as they are sent */
    struct error error;  /* if the handler fails */
};
