/* The table of what answers each kind of ask. */
#pragma once

#include "edgefs/fog/station.h"

struct handler {
    int (*unconfined)(struct exchange *exchange); /* only for handler_answer() */
    bool at_owner;                                /* else on the fog that was asked */
    bool on_copies;                               /* a copy may answer while the owner is away */
    uint32_t access;                              /* who may send it to a fog: see caller.h; zero is closed */
};

const struct handler *handler_of(enum ask_kind kind);

/* Answers on the exchange's own station, within the ask's subtree. Returns the status of the news. */
MUST_CHECK int handler_answer(struct exchange *exchange);
