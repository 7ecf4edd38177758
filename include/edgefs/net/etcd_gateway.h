/* How a request reaches some member of etcd. Only the etcd client's own files use this. */
#pragma once

#include "edgefs/net/etcd.h"
#include "edgefs/net/json.h"

struct etcd_member {
    struct address address;
    bool secure;
};

struct etcd_members {
    size_t count;
    struct etcd_member items[ADDRESS_LIST_MAX];
};

MUST_CHECK int etcd_parse_urls(const char *urls, struct etcd_members *members, struct error *error);

struct etcd_request {
    const char *path;
    json_t *body;
    bool changes; /* it matters how often it is carried out */

    json_t *answer;
    bool in_doubt; /* an attempt that gave no answer may have been carried out */
};

#define AUTO_ETCD_REQUEST AUTO(etcd_request_free) struct etcd_request

/* -EHOSTDOWN, -ECANCELED or -EPROTO. */
MUST_CHECK int etcd_send(struct etcd *etcd, struct etcd_wait wait, struct etcd_request *request,
                         struct error *error);

void etcd_request_free(struct etcd_request *request);
