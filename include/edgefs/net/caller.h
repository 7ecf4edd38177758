/* Who makes a request, and whom a route or an ask is open to. */
#pragma once

#include "edgefs/net/token.h"

/* The access column of a table: a set of these. Zero is closed to all, even where nobody has credentials. */
enum access {
    FOR_STRANGERS = 1 << ROLE_NONE,
    FOR_EDGES = 1 << ROLE_EDGE,
    FOR_FOGS = 1 << ROLE_FOG,
    FOR_ADMINS = 1 << ROLE_ADMIN,
    FOR_WRITERS = 1 << ROLE_WRITER | FOR_ADMINS,
    FOR_READERS = 1 << ROLE_READER | FOR_WRITERS,

    /* The handler keeps a client to its subtree. Without this, a client that has one is refused. */
    CONFINES = 1 << 8,

    FOR_ANYONE = FOR_STRANGERS | FOR_READERS | FOR_EDGES | FOR_FOGS | CONFINES,
};

struct caller {
    enum role role;
    uint64_t id;          /* of its token; 0 if it has none */
    struct bytes subtree; /* as "cams/north"; empty unless it is a client that is confined to that */
    const char *name;     /* of its token; NULL if it has none */
};

bool caller_may(const struct caller *caller, uint32_t access);

/* Says why it may not do `deed`, and returns -EACCES. */
int caller_refuse(const struct caller *caller, uint32_t access, const char *deed, struct error *error);
