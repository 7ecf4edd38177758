/* What placement gets to choose from: this fog's edges, the others' summaries, and their offers. */
#include "edgefs/base/clock.h"
#include "edgefs/fog/edges/roster_parts.h"

#define OFFER_PATIENCE_MS 1500
#define OFFER_FULL_PATIENCE_MS 5000

static struct prospect prospect_of(struct spot spot)
{
    struct prospect prospect = {spot_candidate(spot),
                                spot_is_suspect(spot) ? STANDING_SUSPECT : STANDING_GOOD};
    uint64_t reserved_bytes = min_u64(spot.member->reserved_bytes, prospect.edge.free_bytes);

    prospect.edge.free_bytes -= reserved_bytes;
    prospect.edge.used_bytes += reserved_bytes;
    if (spot.far && spot.far->silent)
        prospect.standing = STANDING_STALLED;
    return prospect;
}

static bool find_edge(void *context, struct id edge, struct prospect *prospect)
{
    struct roster *roster = context;
    WITH_LOCK(&roster->lock);
    struct spot spot = roster_locate(roster, edge);

    if (!spot_is_up(spot) || spot.member->draining)
        return false;
    *prospect = prospect_of(spot);
    /* It may have been emptied since. If not, it refuses the piece, which then goes elsewhere. */
    if (spot.far && clock_ms() >= spot.member->heard_ms + OFFER_FRESH_MS)
        prospect->hope_bytes = max_u64(spot.member->self.usage.capacity_bytes, prospect->edge.free_bytes) -
                               prospect->edge.free_bytes;
    prospect->edge.free_bytes += prospect->hope_bytes;
    return true;
}

static bool is_among(const struct far *far, const uint64_t *keys, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (keys[i] == far->key)
            return true;
    return false;
}

static bool has_fresh_offer(const struct far *far)
{
    return far->offered_ms && clock_ms() < far->offered_ms + OFFER_FRESH_MS &&
           far->offered_edition == far->bulletin.edition;
}

static void renew_offers(struct roster *roster, const uint64_t *keys, size_t key_count, bool patient)
{
    AUTO_FREE struct inquiry *inquiries = memory_zeroed(key_count, sizeof(*inquiries));
    struct flight *flight = flight_open(roster->client);
    size_t count = 0;

    for (size_t i = 0; i < roster->far_count && count < key_count; i++) {
        struct far *far = roster->fars[i];
        if (is_among(far, keys, key_count) && (far->silent ? patient : !has_fresh_offer(far)))
            inquiry_start(&inquiries[count++], far, OFFER_ROUTE,
                          patient ? OFFER_FULL_PATIENCE_MS : OFFER_PATIENCE_MS, flight);
    }
    for (size_t left = count; left > 0;) {
        WITHOUT_LOCK(&roster->lock);
        left = flight_pump(flight, OFFER_PATIENCE_MS);
    }
    flight_close(flight);
    for (size_t i = 0; i < count; i++)
        inquiry_end(&inquiries[i], roster);
}

static struct prospect *ask_fogs(void *context, const uint64_t *keys, size_t key_count, bool patient,
                                 size_t *count)
{
    struct roster *roster = context;
    struct prospect *offered = NULL;
    WITH_LOCK(&roster->lock);

    renew_offers(roster, keys, key_count, patient);
    *count = 0;
    for (size_t i = 0; i < roster->far_count; i++) {
        struct far *far = roster->fars[i];
        if (far->silent || !is_among(far, keys, key_count))
            continue;
        for (size_t j = 0; j < far->count; j++) {
            struct spot spot = {&far->members[j], far};
            if (spot.member->offered && spot_is_up(spot) && !spot.member->draining)
                *PUSH(offered, *count) = prospect_of(spot);
        }
    }
    return offered;
}

static bool has_heard_all(const struct roster *roster, bool fogs_too)
{
    for (size_t i = 0; i < roster->count; i++)
        if (roster->members[i].heard_ms == 0)
            return false;
    for (size_t i = 0; fogs_too && i < roster->far_count; i++)
        if (roster->fars[i]->edition == 0)
            return false;
    return true;
}

void roster_await_muster(struct roster *roster, bool fogs_too)
{
    while (clock_ms() < roster->mustered_ms && !has_heard_all(roster, fogs_too))
        condition_wait(&roster->changed, &roster->lock, roster->mustered_ms);
}

struct lineup roster_lineup(struct roster *roster)
{
    WITH_LOCK(&roster->lock);
    struct lineup lineup = {.scout = {ask_fogs, find_edge, roster}};

    if (roster->scatter > 0)
        lineup.copysets = (struct copyset_source){roster_find_copysets, roster};
    roster_await_muster(roster, true);
    AUTO_FREE struct candidate *live = roster_list_live(roster, &lineup.count);

    lineup.edges = memory_zeroed(lineup.count, sizeof(*lineup.edges));
    for (size_t i = 0; i < lineup.count; i++)
        lineup.edges[i] = prospect_of((struct spot){roster_find(roster, live[i].id)});
    lineup.partitions = memory_zeroed(1 + roster->far_count, sizeof(*lineup.partitions));
    lineup.partitions[lineup.partition_count++] =
        (struct partition){OWN_PARTITION, summary_of(live, lineup.count)};
    for (size_t i = 0; i < roster->far_count; i++)
        if (roster->fars[i]->up)
            lineup.partitions[lineup.partition_count++] =
                (struct partition){roster->fars[i]->key, roster->fars[i]->bulletin.summary};
    return lineup;
}
