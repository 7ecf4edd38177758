/* What the files of the census share. Each JSON result is a new reference. */
#pragma once

#include "edgefs/fog/cluster/census.h"
#include "edgefs/fog/cluster/members.h"
#include "edgefs/net/json.h"

#define CENSUS_LISTED_DEFAULT 5
#define CENSUS_LISTED_MAX 1000

/* Takes `listed_max` from the argument "streams". */
MUST_CHECK int census_read_limit(const struct request *request, struct census_scope *scope,
                                 struct error *error);

/* The fewest copies that the root's policy allows. */
uint32_t census_min_replicas(struct station *station);

/* The counts of the station's catalog, and its `stream_list`. */
MUST_CHECK int census_count(struct station *station, const struct census_scope *scope, json_t **figures,
                            struct error *error);

/* The first entries of a `stream_list`: the most endangered, and then the largest. */
json_t *census_rank(const json_t *streams, size_t listed_max);

/* `figures` has a place for each fog of the circle, which is NULL unless it answered. */
json_t *census_layout(struct station *station, const struct circle *circle, json_t *const *figures);

/* Adds to each count, and each series of counts, in `sums` what `more` has under its key. */
void census_add_group(json_t *sums, const json_t *more);
