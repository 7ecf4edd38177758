#include "edgefs/fog/edges/convoy.h"

/* For less, a second copy costs no more than a second hop. */
#define CHAIN_MIN_BYTES (64 * KIB)

/* Each company needs requests of its own, so an upload that has so many shipments starts no new one. */
#define CHAINING_MAX_SHIPMENTS 64

static struct shipment *find_loading(const struct convoy *convoy, struct id edge,
                                     const struct edge_set *company)
{
    for (size_t i = 0; i < convoy->count; i++) {
        struct shipment *shipment = convoy->shipments[i];
        if (shipment->stage == SHIPMENT_LOADING && id_equal(shipment->edge, edge) &&
            edge_set_equal(&shipment->company, company))
            return shipment;
    }
    return NULL;
}

static void load(struct convoy *convoy, struct progress *item, struct id edge, const struct edge_set *company)
{
    struct shipment *shipment = find_loading(convoy, edge, company);

    if (!shipment) {
        shipment = NEW(struct shipment);
        shipment->edge = edge;
        shipment->company = *company;
        *PUSH(convoy->shipments, convoy->count) = shipment;
    }
    *PUSH(shipment->items, shipment->count) = item;
}

/* Those of the edges that are to get the parcel by one chain: none, or at least two. */
static struct edge_set company_among(const struct convoy *convoy, const struct parcel *parcel,
                                     const struct edge_set *edges)
{
    struct edge_set company = {0};
    struct contact contact;

    for (uint32_t i = 0; parcel->data.size >= CHAIN_MIN_BYTES && i < edges->count; i++)
        if (roster_contact(convoy->relay->roster, edges->edges[i], &contact) && chain_suits(&contact))
            edge_set_add(&company, edges->edges[i]);
    if (company.count < 2 ||
        (convoy->count >= CHAINING_MAX_SHIPMENTS && !find_loading(convoy, company.edges[0], &company)))
        return (struct edge_set){0};
    return company;
}

void convoy_load(struct convoy *convoy, struct progress *item, const struct edge_set *edges)
{
    struct edge_set company = company_among(convoy, item->parcel, edges);

    for (uint32_t i = 0; i < edges->count; i++)
        load(convoy, item, edges->edges[i],
             edge_set_has(&company, edges->edges[i]) ? &company : &(struct edge_set){0});
}

/* The chain starts by lot, so that the fogs share the work of passing it on. */
static void send_company(struct convoy *convoy, const struct edge_set *edges)
{
    struct shipment *company[POLICY_REPLICAS_MAX];
    uint32_t first = (uint32_t)(id_draw() % edges->count);

    for (uint32_t i = 0; i < edges->count; i++)
        company[i] = find_loading(convoy, edges->edges[(first + i) % edges->count], edges);
    shipment_send_chained(company, edges->count, convoy->relay, convoy->flight);
}

void convoy_dispatch(struct convoy *convoy, const uint8_t *end)
{
    for (size_t i = 0; i < convoy->count; i++) {
        struct shipment *shipment = convoy->shipments[i];
        if (shipment->stage == SHIPMENT_LOADING && shipment->company.count > 0)
            send_company(convoy, &shipment->company);
        else if (shipment->stage == SHIPMENT_LOADING)
            shipment_send(shipment, convoy->relay, convoy->flight);
        if (shipment->stage == SHIPMENT_SENT)
            shipment_allow(shipment, convoy->flight, end);
    }
}
