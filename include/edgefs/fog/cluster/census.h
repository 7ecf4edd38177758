/* What the cluster holds, and how safely: GET /v1/status, and the space that every answer reports. */
#pragma once

#include "edgefs/fog/station.h"

struct census *census_open(void);
void census_close(struct census *census);

/*
 * Fills in the space and the default number of copies. Unless `exact`, the root's policy may be a second old.
 */
void census_fill(struct station *station, struct news_head *head, bool exact);

/* The figures of this fog's own catalog and edges, which the fog that serves a status adds up. */
#define CENSUS_ROUTE "/v1/fog/census"

void census_serve_own(struct station *station);

struct census_scope {
    struct bytes subtree; /* only the streams and blocks at or below this path count; empty for all */
    size_t listed_max;    /* of the streams that are described one by one */
};

/* The same, as a new reference. */
MUST_CHECK int census_take(struct station *station, const struct census_scope *scope, json_t **figures,
                           struct error *error);

/* GET /v1/status. A client that is confined to a subtree learns only of that. */
void census_serve(struct station *station, struct request *request);
