/* Puts one ask to several fogs at once. */
#pragma once

#include "edgefs/fog/cluster/route.h"

struct fanout {
    struct station *station;
    const struct circle *circle;
    const bool *chosen; /* for each peer; this fog may be among them */
    struct ask ask;     /* each fog gets it for its own realm */

    /* Called once for each, on the calling thread. The status is -EHOSTUNREACH if it did not answer. */
    void (*take)(void *context, size_t fog, const struct exchange *exchange, int status);
    void *context;
};

/* Ends within the ask's patience. Returns how many other fogs were called. */
size_t fanout_run(const struct fanout *fanout);
