/* The embedded mode: a fog and its one edge inside the mount's process, with their state in one store. */
#pragma once

#include "edgefs/base/home.h"

struct embedded {
    struct home home;
    struct fog *fog;
    struct edge *edge;
};

/* Returns once the store takes writes. `store` is a resolved path. Starts threads. */
MUST_CHECK int embedded_start(struct embedded *embedded, const char *store, struct error *error);

/* Harmless on one that is all zeros, or failed to start. */
void embedded_stop(struct embedded *embedded);
