/* Opens and closes the station of one catalog, with all the work that goes with it. */
#pragma once

#include "edgefs/fog/failover/stations_parts.h"

/* An owner's, if `title` is given: then the catalog begins an epoch. Else a copy's. */
MUST_CHECK int duties_open(struct stations *stations, struct catalog *catalog, const struct title *title,
                           struct station **station, struct error *error);

/* Ends its waits. */
void duties_interrupt(struct station *station);

/* After that, and once nobody uses it. */
void duties_close(struct station *station);
