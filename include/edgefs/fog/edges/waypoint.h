/* A fog's part in a chain (chain.h): it feeds its own edges and the next fog as the bytes arrive. */
#pragma once

#include "edgefs/fog/station.h"

/* Adds the route. station->passing bounds the bodies that it holds. */
void waypoint_serve(struct station *station);
