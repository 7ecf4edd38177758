/* The route that mounts use: it decodes an ask, hands it to its handler, and sends the news. */
#pragma once

#include "edgefs/fog/station.h"

void asks_serve(struct station *station);
