#include "edgefs/fog/edges/shipment.h"

#include "edgefs/base/clock.h"

/* The tag borrows from `label`. */
static struct tag tag_of(const struct parcel *parcel, struct buffer *label)
{
    struct label whole = parcel->label;

    whole.hints.reliability = parcel->policy.reliability;
    whole.hints.min_replicas = parcel->policy.min_replicas;
    whole.hints.max_replicas = parcel->policy.max_replicas;
    label->size = 0;
    label_put(label, &whole);
    return (struct tag){parcel->id, parcel->checksum, parcel->data.size, buffer_bytes(label)};
}

uint64_t shipment_cost(const struct parcel *parcel)
{
    AUTO_BUFFER label = {0};
    struct tag tag = tag_of(parcel, &label);

    return tag_cost(&tag);
}

static void lay_out(struct shipment *shipment)
{
    struct buffer *body = &shipment->errand.body;
    struct bytes *parts = memory_zeroed(1 + 2 * shipment->count, sizeof(*parts));
    AUTO_BUFFER label = {0};

    for (size_t i = 0; i < shipment->count; i++) {
        struct tag tag = tag_of(shipment->items[i]->parcel, &label);
        size_t start = body->size;
        tag_put(body, &tag);
        parts[1 + 2 * i].size = body->size - start;
        parts[2 + 2 * i] = shipment->items[i]->parcel->data;
    }
    /* Only now has the buffer stopped moving. */
    parts[0] = bytes_at(body->data, CARGO_HEAD_BYTES);
    for (size_t i = 0, start = CARGO_HEAD_BYTES; i < shipment->count; i++) {
        parts[1 + 2 * i].data = body->data + start;
        start += parts[1 + 2 * i].size;
    }
    shipment->errand.call.parts = shipment->parts = parts;
    shipment->errand.call.part_count = 1 + 2 * shipment->count;
}

static void begin(struct shipment *shipment, const struct relay *relay)
{
    uint64_t cost_bytes = 0;

    for (size_t i = 0; i < shipment->count; i++)
        cost_bytes += shipment->items[i]->cost_bytes;
    errand_begin(&shipment->errand, relay, shipment->edge, CARGO_PUT_ROUTE, PUT_PATIENCE_MS, cost_bytes);
    lay_out(shipment);
    shipment->stage = SHIPMENT_SENT;
}

void shipment_send(struct shipment *shipment, const struct relay *relay, struct flight *flight)
{
    begin(shipment, relay);
    if (!shipment->errand.call.done)
        flight_add(flight, &shipment->errand.call, 0);
}

void shipment_send_chained(struct shipment *const *company, size_t count, const struct relay *relay,
                           struct flight *flight)
{
    struct errand *errands[POLICY_REPLICAS_MAX];
    size_t chained_count = 0;
    struct shipment *first = NULL;

    for (size_t i = 0; i < count; i++) {
        begin(company[i], relay);
        company[i]->is_chained = !company[i]->errand.call.done;
        if (!company[i]->is_chained)
            continue;
        errands[chained_count++] = &company[i]->errand;
        first = first ? first : company[i];
    }
    /* The tags are freed with its errand, which cannot end while the chain is still sending. */
    if (first)
        first->chain = chain_open(flight, errands, chained_count, first->parts + 1, 2 * first->count);
}

void shipment_rescue(struct shipment *shipment, struct flight *flight)
{
    if (!shipment->is_chained || shipment->errand.call.result != CHAIN_STRANDED)
        return;
    shipment->is_chained = false;
    shipment->errand.moved_ms = clock_ms();
    flight_add(flight, &shipment->errand.call, 0);
}

void shipment_allow(struct shipment *shipment, struct flight *flight, const uint8_t *end)
{
    struct call *call = &shipment->errand.call;
    uint64_t partial_bytes = 0;

    for (; shipment->ready_parts < call->part_count; shipment->ready_parts++) {
        struct bytes part = shipment->parts[shipment->ready_parts];
        bool is_data = shipment->ready_parts > 0 && shipment->ready_parts % 2 == 0;
        if (is_data && part.size > 0 && part.data + part.size > end) {
            partial_bytes = end > part.data ? (uint64_t)(end - part.data) : 0;
            break;
        }
        shipment->ready_bytes += part.size;
    }
    if (shipment->chain)
        chain_allow(shipment->chain, shipment->ready_bytes + partial_bytes - CARGO_HEAD_BYTES);
    if (!call->done && !shipment->is_chained)
        flight_allow(flight, call, shipment->ready_bytes + partial_bytes);
}

void shipment_free(struct shipment *shipment)
{
    free((void *)shipment->items);
    free(shipment->parts);
    free(shipment);
}
