/* Which fogs keep copies of a realm's catalog. Every fog works that out alike, from its circle. */
#pragma once

#include "edgefs/fog/cluster/members.h"

#define DEPUTIES_MAX 8

struct deputies {
    const struct peer *peers[DEPUTIES_MAX];
    size_t count;
};

/*
 * The fog whose realm it is, if another has taken over; and then the owner's buddies, with a stand-in beside
 * each that is down. None while the realm has no owner.
 */
struct deputies deputies_of(const struct circle *circle, const struct estate *estate);

bool deputies_have(const struct deputies *deputies, struct id fog);
