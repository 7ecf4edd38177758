/*
 * Puts one ask to several fogs at once; or, if it is for an owner, to the owners of several realms, and to a
 * copy where one is away.
 */
#pragma once

#include "edgefs/fog/cluster/route.h"

struct fanout {
    struct station *station;
    const struct circle *circle;
    const bool *chosen; /* for each peer or each estate; this fog may be among them */
    struct ask ask;

    /* Called once for each, on the calling thread. The status is -EHOSTUNREACH if it did not answer. */
    void (*take)(void *context, size_t place, const struct exchange *exchange, int status);
    void *context;
};

/* Ends within the ask's patience. Returns how many other fogs were called. */
size_t fanout_run(const struct fanout *fanout);
