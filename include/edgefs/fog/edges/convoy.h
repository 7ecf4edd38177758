/* The shipments of one upload: which parcels share a request, and which requests share a chain. */
#pragma once

#include "edgefs/fog/edges/shipment.h"

/* Set the first two fields, and leave the rest zero. The holder frees the shipments and their array. */
struct convoy {
    const struct relay *relay;
    struct flight *flight;
    struct shipment **shipments;
    size_t count;
};

/* Adds a parcel to what is being loaded for each of these edges. */
void convoy_load(struct convoy *convoy, struct progress *item, const struct edge_set *edges);

/* Starts the shipments that have been loaded, and lets all of them send the data that lies before `end`. */
void convoy_dispatch(struct convoy *convoy, const uint8_t *end);
