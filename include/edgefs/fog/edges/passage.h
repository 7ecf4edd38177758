/*
 * Passes other fogs' calls on to this fog's edges, as their bytes arrive. Only its own fog talks to an edge.
 */
#pragma once

#include "edgefs/fog/station.h"

/* How long the calling fog bears silence, in milliseconds. */
#define PASSAGE_PATIENCE_HEADER "Edgefs-Patience"

#define PASSAGE_BODY_MAX_BYTES (32 * MIB)
#define PASSAGE_REPLY_MAX_BYTES (16 * MIB)

/* The number that a header of another fog's call holds; 0 if it is absent. */
uint64_t passage_number_in(const struct request *request, const char *header);

/* Adds the route. station->passing bounds the bodies that it holds. */
void passage_serve(struct station *station);
