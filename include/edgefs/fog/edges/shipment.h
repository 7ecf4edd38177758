/* One request of an upload: some of its parcels, streamed to one edge without being copied. */
#pragma once

#include "edgefs/fog/edges/chain.h"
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

    /* Shipments that load with the same company have the same items, and go by one chain. May be empty. */
    struct edge_set company;
    struct chain *chain; /* the first of them has it */
    bool is_chained;     /* its own call has not been made */

    /* The head, then a tag and data for each item. Those before `ready_parts` may be sent. */
    struct bytes *parts;
    size_t ready_parts;
    uint64_t ready_bytes;
};

/* The room that a parcel needs on an edge. */
uint64_t shipment_cost(const struct parcel *parcel);

/* Starts the request. Nothing is sent before shipment_allow(). */
void shipment_send(struct shipment *shipment, const struct relay *relay, struct flight *flight);

/* The same for all of a company, in one request. */
void shipment_send_chained(struct shipment *const *company, size_t count, const struct relay *relay,
                           struct flight *flight);

/* If its chain has stranded it, starts its own request. */
void shipment_rescue(struct shipment *shipment, struct flight *flight);

/* Lets it send the data that lies before `end`. */
void shipment_allow(struct shipment *shipment, struct flight *flight, const uint8_t *end);

void shipment_free(struct shipment *shipment);
