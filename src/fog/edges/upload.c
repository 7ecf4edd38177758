/*
 * 1. A parcel succeeds only when every edge of its goal has answered that it is fsynced.
 * 2. Whatever happens to a shipment, but for a timely success, its parcels are placed again.
 * 3. A silent edge is not hung up on: others are sent the parcels too, and the first to make up a goal win.
 *    So a frozen edge costs little, and slow disks all round cost no more than the wait.
 * 4. An edge that failed, or refused a parcel for lack of room, is not sent it again. So the upload ends.
 * 5. A large parcel leaves this fog once for all other fogs' edges, by a chain. An edge that the chain
 *    strands is sent it directly, once, and only that call can count against it.
 */
#include <assert.h>
#include <errno.h>
#include <uthash.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/thread.h"
#include "edgefs/fog/edges/convoy.h"

#define SLOW_AFTER_MS 1500
#define STALLED_AFTER_MS 6000
#define LOOK_EVERY_MS 100

struct block {
    struct id id;
    struct edge_set home;
    UT_hash_handle hh;
};

struct upload {
    struct relay relay;
    struct planner *planner;
    const uint8_t *body;
    const uint8_t *arrived; /* the end of what is there */
    struct progress *items;
    struct block *blocks;
    size_t count;
    struct convoy convoy;
    struct error last_failure; /* of an edge */
};

static void place(struct upload *upload, struct progress *item)
{
    struct edge_set fresh = {0};

    if (item->parcel->status == -EBADMSG || item->parcel->status == -EEXIST)
        return;
    planner_place(upload->planner, item);
    for (uint32_t i = 0; i < item->goal.count; i++) {
        struct id edge = item->goal.edges[i];
        if (edge_set_has(&item->parcel->placed, edge) || edge_set_has(&item->pending, edge))
            continue;
        if (!edge_set_add(&item->pending, edge))
            continue; /* it is placed again when one of those that are pending ends */
        edge_set_add(&fresh, edge);
    }
    convoy_load(&upload->convoy, item, &fresh);
}

static void share_homes(struct upload *upload)
{
    struct block *by_id = NULL;

    upload->blocks = memory_zeroed(upload->count, sizeof(struct block));
    for (size_t i = 0, count = 0; i < upload->count; i++) {
        const struct parcel *parcel = upload->items[i].parcel;
        struct block *block;
        HASH_FIND(hh, by_id, &parcel->label.block, sizeof(struct id), block);
        if (!block) {
            block = &upload->blocks[count++];
            *block = (struct block){parcel->label.block, parcel->home};
            HASH_ADD(hh, by_id, id, sizeof(struct id), block);
        }
        upload->items[i].home = &block->home;
    }
    HASH_CLEAR(hh, by_id);
}

struct upload *upload_start(const struct relay *relay, struct parcel *parcels, size_t count,
                            const uint8_t *body, const struct whereabouts *writer)
{
    struct upload *upload = NEW(struct upload);
    struct lineup lineup = roster_lineup(relay->roster);

    assert(count <= CARGO_MAX_PIECES);
    upload->relay = *relay;
    upload->convoy = (struct convoy){&upload->relay, flight_open(relay->client)};
    upload->planner = planner_open(lineup, roster_local_edge(relay->roster, writer), id_draw());
    upload->body = upload->arrived = body;
    upload->items = memory_zeroed(count, sizeof(struct progress));
    upload->count = count;
    for (size_t i = 0; i < count; i++) {
        parcels[i].status = 0;
        parcels[i].placed = parcels[i].unsure = (struct edge_set){0};
        upload->items[i].parcel = &parcels[i];
        upload->items[i].cost_bytes = shipment_cost(&parcels[i]);
    }
    share_homes(upload);
    for (size_t i = 0; i < count; i++)
        place(upload, &upload->items[i]);
    convoy_dispatch(&upload->convoy, upload->arrived);
    return upload;
}

void upload_advance(struct upload *upload, size_t size)
{
    if (size == 0)
        return;
    upload->arrived = upload->body + size;
    convoy_dispatch(&upload->convoy, upload->arrived);
    flight_pump(upload->convoy.flight, 0);
}

/* Returns whether the edge is to blame. */
static bool take_status(struct upload *upload, struct id edge, struct progress *item, int status)
{
    struct parcel *parcel = item->parcel;

    edge_set_remove(&item->pending, edge);
    if (status == 0 && edge_set_add(&parcel->placed, edge))
        return false;
    if (status == -ENOSPC) {
        planner_limit_room(upload->planner, edge, item->cost_bytes - 1);
        return false;
    }
    if (status == -EEXIST ||
        (status == -EBADMSG && !checksum_equal(checksum_of(parcel->data), parcel->checksum))) {
        parcel->status = status;
        return false;
    }
    edge_set_add(&parcel->unsure, edge);
    return true;
}

/* Takes what a shipment whose call is done has to say. Returns whether all went well. */
static bool settle(struct upload *upload, struct shipment *shipment)
{
    struct errand *errand = &shipment->errand;
    struct receipt receipt = {0};
    int result = errand_receipt(errand, shipment->count, &receipt);
    bool all_stored = result == 0;
    bool to_blame = false;

    for (size_t i = 0; i < shipment->count; i++) {
        int status = result < 0 ? -EIO : -(int)receipt.errnos.data[i];
        to_blame |= take_status(upload, shipment->edge, shipment->items[i], status);
        all_stored &= status == 0;
    }
    if (result == 0 && to_blame)
        error_set(&errand->call.error, -EIO, "%s", SHOWN(receipt.why));
    if (result == -ECANCELED || result == CHAIN_STRANDED) {
        /* This fog has hung up, and blames only an edge that was keeping it waiting. */
        error_set(&errand->call.error, result, "it was too slow");
        to_blame = shipment->standing >= STANDING_SLOW;
    }
    if (to_blame) {
        planner_demote(upload->planner, shipment->edge, STANDING_FAILED);
        if (errand->call.result < 0)
            planner_demote_fog(upload->planner, shipment->edge, STANDING_SUSPECT);
        error_set(&upload->last_failure, -EIO, "; edge %s: %s", errand->contact.name.text,
                  errand->call.error.text);
    }
    errand_end(errand, &upload->relay, result == 0 ? &receipt.usage : NULL,
               to_blame ? errand->call.error.text : NULL);
    shipment->stage = SHIPMENT_OVER;
    return all_stored;
}

/* Returns whether its edge's standing got worse. */
static bool judge_silence(struct upload *upload, struct shipment *shipment, uint64_t since_ms)
{
    uint64_t silent_ms = clock_ms() - max_u64(since_ms, shipment->errand.moved_ms);
    uint64_t grace_ms = upload->relay.grace_ms;
    enum standing standing = silent_ms < STALLED_AFTER_MS + grace_ms ? STANDING_SLOW : STANDING_STALLED;
    struct contact contact = {0};

    if (silent_ms < SLOW_AFTER_MS + grace_ms)
        return false;
    if (!roster_contact(upload->relay.roster, shipment->edge, &contact) || !contact.up)
        standing = STANDING_FAILED;
    else if (contact.cut_off)
        standing = STANDING_STALLED;
    if (standing <= shipment->standing)
        return false;
    shipment->standing = standing;
    planner_demote(upload->planner, shipment->edge, standing);

    /* The silence may be its fog's, which the roster finds out meanwhile. */
    planner_demote_fog(upload->planner, shipment->edge,
                       contact.cut_off ? STANDING_STALLED : STANDING_SUSPECT);
    roster_doubt(upload->relay.roster, shipment->edge);
    return true;
}

static bool is_waiting(const struct progress *item)
{
    return item->parcel->status == 0 && !edge_set_covers(&item->parcel->placed, &item->goal);
}

/* Invariant 2. All news is taken first, so that no parcel goes to an edge that is known to have failed. */
static void review(struct upload *upload, uint64_t since_ms)
{
    bool upset = false;

    for (size_t i = 0; i < upload->convoy.count; i++)
        if (upload->convoy.shipments[i]->chain)
            chain_watch(upload->convoy.shipments[i]->chain, since_ms, NO_DEADLINE);
    for (size_t i = 0; i < upload->convoy.count; i++) {
        struct shipment *shipment = upload->convoy.shipments[i];
        if (shipment->stage == SHIPMENT_SENT)
            shipment_rescue(shipment, upload->convoy.flight);
        if (shipment->stage == SHIPMENT_SENT && shipment->errand.call.done)
            upset |= !settle(upload, shipment) || shipment->standing != STANDING_GOOD;
        else if (shipment->stage == SHIPMENT_SENT)
            upset |= judge_silence(upload, shipment, since_ms);
    }
    for (size_t i = 0; upset && i < upload->count; i++)
        if (is_waiting(&upload->items[i]))
            place(upload, &upload->items[i]);
    convoy_dispatch(&upload->convoy, upload->arrived);
}

static void explain(const struct upload *upload, const struct parcel *parcel, struct error *why)
{
    unsigned copies = parcel->policy.min_replicas;

    if (parcel->status == -ENOSPC)
        error_set(why, -ENOSPC, "the edges are full: there is no room for %u %s of %s", copies,
                  copies == 1 ? "copy" : "copies", SIZE_TEXT(parcel->data.size));
    else if (parcel->status == -EHOSTDOWN)
        error_set(why, -EHOSTDOWN,
                  "too few edges are up: min_replicas is %u, each in its own failure domain%s", copies,
                  upload->last_failure.text);
    else
        error_set(why, parcel->status, "piece %s %s", ID_TEXT(parcel->id),
                  parcel->status == -EEXIST ? "is stored already, with other data"
                                            : "does not match its checksum");
}

static void hang_up(struct upload *upload)
{
    flight_close(upload->convoy.flight);
    for (size_t i = 0; i < upload->convoy.count; i++)
        chain_close(upload->convoy.shipments[i]->chain);
    for (size_t i = 0; i < upload->convoy.count; i++) {
        if (upload->convoy.shipments[i]->stage == SHIPMENT_SENT)
            settle(upload, upload->convoy.shipments[i]);
        shipment_free(upload->convoy.shipments[i]);
    }
}

static void upload_free(struct upload *upload)
{
    planner_close(upload->planner);
    free((void *)upload->convoy.shipments);
    free(upload->blocks);
    free(upload->items);
    free(upload);
}

/* Copies beyond the goal might share a domain, or exceed max_replicas. */
static void keep_to_goal(const struct progress *item)
{
    struct parcel *parcel = item->parcel;

    for (uint32_t i = 0; i < parcel->placed.count; i++)
        if (!edge_set_has(&item->goal, parcel->placed.edges[i]))
            edge_set_add(&parcel->unsure, parcel->placed.edges[i]);
    parcel->placed = item->goal;
}

void upload_finish(struct upload *upload, struct error *why)
{
    uint64_t since_ms = clock_ms();

    for (size_t i = 0; i < upload->count; i++) {
        struct bytes data = upload->items[i].parcel->data;
        if (data.size > 0 && data.data + data.size > upload->arrived)
            upload->arrived = data.data + data.size;
    }
    review(upload, since_ms);
    for (size_t i = 0; i < upload->count; i++) {
        while (is_waiting(&upload->items[i])) {
            flight_pump(upload->convoy.flight, LOOK_EVERY_MS);
            review(upload, since_ms);
        }
    }
    hang_up(upload);
    for (size_t i = upload->count; i-- > 0;) {
        if (upload->items[i].parcel->status == 0)
            keep_to_goal(&upload->items[i]);
        else
            explain(upload, upload->items[i].parcel, why);
    }
    upload_free(upload);
}

void upload_abandon(struct upload *upload)
{
    hang_up(upload);
    for (size_t i = 0; i < upload->count; i++)
        upload->items[i].parcel->status = -ECANCELED;
    upload_free(upload);
}
