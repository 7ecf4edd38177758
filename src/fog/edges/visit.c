#include "edgefs/fog/edges/visit.h"

#include <errno.h>

#include "edgefs/base/log.h"
#include "edgefs/fog/edges/errand.h"

#define LANES_MAX 16
#define PATIENCE_MS 6000
#define PUMP_MS 100

/* The visits to one edge. */
struct lane {
    struct visit *next, *end;
    size_t asked_count;
    struct bytes *parts;
    struct errand errand;
};

struct tour {
    struct station *station;
    bool puts;
    uint32_t flags;
    struct visit *next, *end; /* those that have no lane yet */
    struct flight *flight;
    struct lane lanes[LANES_MAX];
};

/* The tags are all in the body first, as it moves while it grows. */
static void load_pieces(struct lane *lane)
{
    struct errand *errand = &lane->errand;
    size_t at = 0;

    lane->parts = memory_zeroed(2 * lane->asked_count, sizeof(*lane->parts));
    for (size_t i = 0; i < lane->asked_count; i++) {
        tag_put(&errand->body, &lane->next[i].tag);
        lane->parts[2 * i].size = errand->body.size - at;
        lane->parts[2 * i + 1] = lane->next[i].data;
        at = errand->body.size;
    }
    at = 0;
    for (size_t i = 0; i < lane->asked_count; at += lane->parts[2 * i++].size)
        lane->parts[2 * i].data = errand->body.data + at;
    errand->call.parts = lane->parts;
    errand->call.part_count = 2 * lane->asked_count;
}

static void begin_call(struct tour *tour, struct lane *lane)
{
    struct errand *errand = &lane->errand;
    uint64_t cost_bytes = 0;

    lane->asked_count = (size_t)min_u64((uint64_t)(lane->end - lane->next), CARGO_MAX_PIECES);
    for (size_t i = 0; tour->puts && i < lane->asked_count; i++)
        cost_bytes += tag_cost(&lane->next[i].tag);
    errand_begin(errand, &tour->station->relay, lane->next->edge,
                 tour->puts ? CARGO_PUT_ROUTE : CARGO_CHECK_ROUTE, PATIENCE_MS, cost_bytes);
    if (tour->puts) {
        load_pieces(lane);
    } else {
        put_uint(&errand->body, tour->flags);
        for (size_t i = 0; i < lane->asked_count; i++)
            put_id(&errand->body, lane->next[i].tag.id);
        errand_seal(errand);
    }
    if (!errand->call.done)
        flight_add(tour->flight, &errand->call, UINT64_MAX);
}

static int take_listings(struct lane *lane)
{
    struct reader in = {buffer_bytes(&lane->errand.call.reply)};
    const struct visit *first = lane->next;
    struct listing listing;

    TRY(errand_result(&lane->errand));
    get_id(&in);
    while (lane->next < lane->end && listing_next(&in, &listing) &&
           id_equal(listing.tag.id, lane->next->tag.id)) {
        if (lane->next->label->size == 0)
            buffer_set(lane->next->label, listing.tag.label);
        bool differs =
            lane->next->tag.size > 0 && !checksum_equal(listing.tag.checksum, lane->next->tag.checksum);

        lane->next++->status = listing.status == 0 && differs ? -EBADMSG : listing.status;
    }
    return lane->next > first ? 0 : error_set(&lane->errand.call.error, -EIO, "its answer is malformed");
}

static int take_receipt(struct lane *lane, struct receipt *receipt)
{
    TRY(errand_receipt(&lane->errand, lane->asked_count, receipt));
    for (size_t i = 0; i < lane->asked_count; i++)
        lane->next++->status = -(int)receipt->errnos.data[i];
    if (receipt->why.size > 0)
        log_warning("edge %s did not take a repaired copy: %s", lane->errand.contact.name.text,
                    SHOWN(receipt->why));
    return 0;
}

static void end_call(struct tour *tour, struct lane *lane)
{
    struct receipt receipt;
    int result = tour->puts ? take_receipt(lane, &receipt) : take_listings(lane);

    if (result < 0)
        lane->next = lane->end;
    errand_end(&lane->errand, &tour->station->relay, tour->puts && result == 0 ? &receipt.usage : NULL,
               result < 0 ? lane->errand.call.error.text : NULL);
    free(TAKE(lane->parts));
    lane->asked_count = 0;
}

/* Returns whether the lane has a call. */
static bool tend(struct tour *tour, struct lane *lane)
{
    if (lane->asked_count > 0 && lane->errand.call.done)
        end_call(tour, lane);
    if (lane->asked_count == 0 && lane->next == lane->end) {
        lane->next = tour->next;
        while (tour->next < tour->end && id_equal(tour->next->edge, lane->next->edge))
            tour->next++;
        lane->end = tour->next;
    }
    if (lane->asked_count == 0 && lane->next < lane->end)
        begin_call(tour, lane);
    return lane->asked_count > 0;
}

static void make_tour(struct station *station, struct visit *visits, size_t count, bool puts, uint32_t flags)
{
    if (count == 0)
        return;
    AUTO_FREE struct tour *tour = NEW(struct tour);

    *tour = (struct tour){station, puts, flags, visits, visits + count, flight_open(station->relay.client)};
    qsort(visits, count, sizeof(*visits), edge_id_compare);
    for (size_t i = 0; i < count; i++)
        visits[i].status = -EHOSTUNREACH;
    for (bool busy = true; busy && !station->stopping;) {
        busy = false;
        for (struct lane *lane = tour->lanes; lane < tour->lanes + LANES_MAX; lane++)
            busy |= tend(tour, lane);
        if (busy)
            flight_pump(tour->flight, PUMP_MS);
    }
    flight_close(tour->flight);
    for (struct lane *lane = tour->lanes; lane < tour->lanes + LANES_MAX; lane++)
        if (lane->asked_count > 0)
            end_call(tour, lane);
}

void visit_check(struct station *station, struct visit *visits, size_t count, bool verify)
{
    make_tour(station, visits, count, false, LISTING_LABELS | (verify ? LISTING_VERIFY : 0));
}

void visit_put(struct station *station, struct visit *visits, size_t count)
{
    make_tour(station, visits, count, true, 0);
}
