/* What fogs tell each other of their edges. docs/placement.md says when. */
#pragma once

#include "edgefs/net/heartbeat.h"
#include "edgefs/placement/summary.h"

/* Each is a GET, and gives a roll: of all of the fog's edges, or of those that it offers. */
#define ROLL_ROUTE "/v1/fog/edges"
#define OFFER_ROUTE "/v1/fog/offer"

#define BULLETIN_LUMPS_MAX 8

/* What every fog hears of every other, with the heartbeats. */
struct bulletin {
    uint64_t edition; /* a hash of its list of edges, but for how full they are; never 0 */
    struct summary summary;

    /* For `df`: its failure domains, merged if there are too many. Only reliability and space count. */
    size_t lump_count;
    struct candidate lumps[BULLETIN_LUMPS_MAX];
};

/* Reorders the edges. */
struct bulletin bulletin_of(uint64_t edition, struct candidate *edges, size_t count);

void bulletin_put(struct buffer *out, const struct bulletin *bulletin);
MUST_CHECK int bulletin_get(struct bytes whole, struct bulletin *bulletin);

/* A roll is a head, then entries. */
void roll_put_head(struct buffer *out, struct id fog, uint64_t edition);
MUST_CHECK int roll_get_head(struct reader *in, struct id *fog, uint64_t *edition);

enum listed_flag {
    LISTED_UP = 1 << 0,
    LISTED_AWAITED = 1 << 1, /* its fog has only just started, and has not heard from it yet */
    LISTED_DRAINING = 1 << 2,
    LISTED_SUSPECT = 1 << 3,
};

#define SENIORITY_MAX (UINT64_C(1) << 52)

/* What its fog has to add to an edge's own words. */
struct roll_mark {
    uint32_t flags;
    uint64_t seniority;
};

void roll_put(struct buffer *out, const struct heartbeat *edge, const struct usage *usage,
              struct roll_mark mark);
bool roll_next(struct reader *in, struct heartbeat *edge, struct roll_mark *mark);
