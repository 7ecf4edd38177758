/* The table of what answers each kind of ask. */
#pragma once

#include "edgefs/fog/station.h"

struct handler {
    int (*answer)(struct exchange *exchange); /* returns the status of the news */
    bool at_owner;                            /* else on the fog that was asked */
    uint32_t access;                          /* who may send it to a fog: see caller.h; zero is closed */
};

const struct handler *handler_of(enum ask_kind kind);
