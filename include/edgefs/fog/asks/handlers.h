/* The table of what answers each kind of ask. */
#pragma once

#include "edgefs/fog/station.h"

struct handler {
    int (*answer)(struct exchange *exchange); /* returns the status of the news */
    bool at_owner;                            /* else on the fog that was asked */
};

const struct handler *handler_of(enum ask_kind kind);
