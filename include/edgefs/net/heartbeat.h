/* What an edge tells its fog about itself, as JSON. The answer is {"heartbeat_ms": N}. */
#pragma once

#include <jansson.h>

#include "edgefs/base/home.h"
#include "edgefs/net/address.h"
#include "edgefs/net/cargo.h"

#define HEARTBEAT_ROUTE "/v1/heartbeat"
#define HEARTBEAT_MAX_BYTES (8 * KIB)
#define HEARTBEAT_NAME_MAX_BYTES 255

struct heartbeat {
    struct id id;
    char name[HEARTBEAT_NAME_MAX_BYTES + 1];
    char domain[HEARTBEAT_NAME_MAX_BYTES + 1]; /* empty: its host */
    struct address address;                    /* where it listens; the host may be 0.0.0.0 or [::] */
    double reliability;
    struct usage usage;
    bool leaving; /* it is stopping */
};

/*
 * Copies an edge's domain, or the name of an edge, a fog or a token. `what` is "domain" or "name", for the
 * message. -EINVAL if it cannot be one.
 */
MUST_CHECK int heartbeat_set_name(char to[HEARTBEAT_NAME_MAX_BYTES + 1], struct bytes name, const char *what,
                                  struct error *error);

/* Keeps a name that was given; else takes the one that was kept, or makes one from the kind and the id. */
MUST_CHECK int heartbeat_keep_name(const struct home *home, const char *kind,
                                   char name[HEARTBEAT_NAME_MAX_BYTES + 1], struct error *error);

/* A new reference. */
json_t *heartbeat_to_json(const struct heartbeat *beat);

/* -EPROTO for another version, -EINVAL if it is malformed. Takes NULL for text that was not JSON. */
MUST_CHECK int heartbeat_from_json(json_t *json, struct heartbeat *beat, struct error *error);
