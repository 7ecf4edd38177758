/*
 * The thread that joins small pieces, and rewrites those that are mostly dead. It sleeps until a zone is due.
 */
#pragma once

#include "edgefs/fog/care/chore.h"
#include "edgefs/fog/station.h"

struct chore *merger_start(struct station *station);
