/* One request of an upload: some of its parcels, streamed to one edge without being copied. */
#pragma once

#include "edgefs/fog/edges/errand.h"
#include "edgefs/fog/edges/plan.h"

struct shipment {
    struct id edge;
    struct progress **items; /* in the order of their data */
    size_t count;
    enum {
        SHIPMENT_LOADING,
        SHIPMENT_SENT,
        SHIPMENT_OVER,
    } stage;
    enum standing standing; /* what its silence has earned the edge so far */
    struct errand errand;

    /* The head, then a tag and data for each item. Those before `ready_parts` may be sent. */
    struct bytes *parts;
    size_t ready_parts;
    uint64_t ready_bytes;
};

/* The room that a parcel needs on an edge. */
uint64_t shipment_cost(const struct parcel *parcel);

/* Starts the request. Nothing is sent before shipment_allow(). */
void shipment_send(struct shipment *shipment, const struct relay *relay, struct flight *flight);

/* Lets it send the data that lies before `end`. */
void shipment_allow(struct shipment *shipment, struct flight *flight, const uint8_t *end);

void shipment_free(struct shipment *shipment);
