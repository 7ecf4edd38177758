/*
 * The thread that joins small pieces, and rewrites those that are mostly dead. It sleeps until a zone is due.
 */
#pragma once

#include "edgefs/fog/station.h"

struct merger *merger_start(struct station *station);

/* After catalog_interrupt(). Takes NULL. */
void merger_stop(struct merger *merger);
