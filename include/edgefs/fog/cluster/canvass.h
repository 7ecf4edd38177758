/* Puts one ask to every fog at once, this one too. Its handler must answer on the fog that is asked. */
#pragma once

#include "edgefs/fog/cluster/route.h"

struct canvass {
    const struct circle *circle;
    size_t count;
    struct exchange *answers; /* in the order of the circle's peers; head.status has the result */
};

#define AUTO_CANVASS AUTO(canvass_free) struct canvass

void canvass_ask(struct canvass *canvass, struct station *station, const struct ask *ask);
void canvass_free(struct canvass *canvass);
