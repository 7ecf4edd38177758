/* GET /metrics, for Prometheus: docs/monitoring.md. A fog tells only of itself, and asks no other. */
#pragma once

#include "edgefs/fog/station.h"

/* Adds the route, and has the station's meter count the server's replies. */
void metrics_serve(struct station *station);
