/* One run of `edgefs recover`, in steps that each take a moment. One thread uses it at a time. */
#pragma once

#include "edgefs/fog/edges/inventory.h"
#include "edgefs/fog/recovery/reinstate.h"

enum trawl_aim {
    TRAWL_RECOVER,
    TRAWL_SURVEY, /* changes nothing */
    TRAWL_RELEASE,
};

struct trawl_order {
    enum trawl_aim aim;
    struct id catalog; /* whose strays to release */
    bool forced;       /* even those that a recovery would bring back */
    bool with_lost;    /* it covers the pieces of catalogs that nobody has, too */
    uint64_t start_ms; /* edges may still be joining until then */
};

struct trawl;

/* `path` is for its trove. */
MUST_CHECK int trawl_open(struct station *station, const char *path, const struct trawl_order *order,
                          struct trawl **trawl, struct error *error);

/* Takes NULL. */
void trawl_close(struct trawl *trawl);

/* Gives the answer of POST /v1/recover, and returns 1 if that is the last. A failure ends the trawl. */
MUST_CHECK int trawl_step(struct trawl *trawl, json_t **answer, struct error *error);
