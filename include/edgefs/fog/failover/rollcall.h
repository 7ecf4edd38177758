/* Asks fogs how far their copies of one catalog have come. Any thread may call. */
#pragma once

#include "edgefs/fog/cluster/members.h"
#include "edgefs/fog/failover/dispatch.h"
#include "edgefs/fog/station.h"

struct rollcall {
    struct station *station;
    const struct circle *circle;
    uint64_t realm;
    const struct edge_set *fogs; /* whom to ask; NULL: all that are not lost */
    const struct title *title;   /* if given, each takes it in before it answers */
    bool probes;                 /* each that has a copy also tries to reach the owner */
    uint64_t patience_ms;

    struct holding *answers; /* one for each peer; `fog` is unset if it gave none */
};

#define AUTO_ROLLCALL AUTO(rollcall_free) struct rollcall

void rollcall_run(struct rollcall *rollcall);
void rollcall_free(struct rollcall *rollcall);

/* NULL if that fog gave none. */
const struct holding *rollcall_answer_of(const struct rollcall *rollcall, struct id fog);

/* The most current copy; NULL if there is none. */
const struct holding *rollcall_best(const struct rollcall *rollcall);

/* Calls a fog even if it is known to be silent. Returns whether that very fog answers. */
bool rollcall_probe(struct station *station, const struct peer *peer);
