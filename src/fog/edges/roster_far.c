/* The thread that follows the other fogs: whether they are up, their bulletins, and their lists of edges. */
#include <errno.h>
#include <string.h>

#include "edgefs/base/clock.h"
#include "edgefs/fog/edges/roster_parts.h"

#define LOOK_EVERY_MS 100
#define RELIST_PAUSE_MS 200
#define SILENT_PAUSE_MS 1000
#define ROLL_PATIENCE_MS 1000
#define ROLL_MAX_BYTES (ROSTER_MAX_EDGES * KIB)

void inquiry_start(struct inquiry *inquiry, struct far *far, const char *route, uint64_t patience_ms,
                   struct flight *flight)
{
    *inquiry = (struct inquiry){far, far->card.address};
    inquiry->call = (struct call){.to = &inquiry->address,
                                  .method = "GET",
                                  .target = route,
                                  .patience_ms = patience_ms,
                                  .reply_max_bytes = ROLL_MAX_BYTES};
    flight_add(flight, &inquiry->call, UINT64_MAX);
}

/* Returns the member, and notes whether it is news to those that repair. */
static struct member *take_entry(struct roster *roster, struct far *far, const struct heartbeat *edge,
                                 struct roll_mark mark)
{
    struct member *member = far_find(far, edge->id);
    bool up = mark.flags & LISTED_UP;
    bool draining = mark.flags & LISTED_DRAINING;
    uint64_t domain = roster_domain_of(far->card.id, edge->domain);

    if (!member)
        member = member_insert(&far->members, &far->count, edge);
    if (member->up != up || member->draining != draining || member->domain != domain ||
        member->self.reliability != edge->reliability || member->seniority != mark.seniority)
        roster_note_change(roster);
    member->self = *edge;
    member->domain = domain;
    member->seniority = mark.seniority;
    member->up = up;
    member->draining = draining;
    member->awaited = mark.flags & LISTED_AWAITED;
    member->heard_ms = clock_ms();
    if (mark.flags & LISTED_SUSPECT)
        member->suspect_until_ms = clock_ms() + OFFER_FRESH_MS;
    return member;
}

static void drop_unlisted(struct far *far)
{
    size_t kept = 0;

    for (size_t i = 0; i < far->count; i++)
        if (far->members[i].listed)
            far->members[kept++] = far->members[i];
    far->count = kept;
}

static int take_roll(struct roster *roster, struct far *far, struct bytes roll, bool is_offer)
{
    struct reader in = {roll};
    struct heartbeat edge;
    struct id fog;
    uint64_t edition;
    struct roll_mark mark;

    TRY(roll_get_head(&in, &fog, &edition));
    if (!id_equal(fog, far->card.id))
        return -ESTALE;
    for (size_t i = 0; i < far->count; i++)
        *(is_offer ? &far->members[i].offered : &far->members[i].listed) = false;
    while (far->count < 2 * (size_t)ROSTER_MAX_EDGES && roll_next(&in, &edge, &mark)) {
        struct member *member = take_entry(roster, far, &edge, mark);
        *(is_offer ? &member->offered : &member->listed) = true;
    }
    TRY(reader_finish(&in));
    if (is_offer) {
        far->offered_ms = clock_ms();
        far->offered_edition = edition;
        far->edition = edition == far->edition ? edition : 0; /* the list is a mix of two now */
        return 0;
    }
    drop_unlisted(far);
    if (far->edition != edition)
        roster_note_change(roster);
    far->edition = edition;
    return 0;
}

void inquiry_end(struct inquiry *inquiry, struct roster *roster)
{
    struct call *call = &inquiry->call;
    struct far *far = inquiry->far;

    far->silent =
        call->result < 0 || call->status != 200 ||
        take_roll(roster, far, buffer_bytes(&call->reply), strcmp(call->target, OFFER_ROUTE) == 0) < 0;
    far->doubted = false;
    call_free(call);
    inquiry->far = NULL;
}

static struct far *far_of(struct roster *roster, const struct card *card, size_t likely_at)
{
    if (likely_at < roster->far_count && id_equal(roster->fars[likely_at]->card.id, card->id))
        return roster->fars[likely_at];
    for (size_t i = 0; i < roster->far_count; i++)
        if (id_equal(roster->fars[i]->card.id, card->id))
            return roster->fars[i];
    struct far *far = NEW(struct far);

    far->key = roster_domain_of(card->id, "") | 1;
    far->awaited_until_ms = clock_ms() + roster_grace_ms(roster);
    *PUSH(roster->fars, roster->far_count) = far;
    return far;
}

static void take_peer(struct roster *roster, struct far *far, const struct peer *peer)
{
    struct bulletin bulletin;
    bool was_behind = far->edition != far->bulletin.edition;

    if (far->up != peer->up)
        roster_note_change(roster);
    far->card = peer->card;
    far->up = peer->up;
    far->doubted |= peer->silent && !far->silent;
    if (peer->up)
        far->awaited_until_ms = 0;
    if (bulletin_get(buffer_bytes(&peer->bulletin), &bulletin) < 0)
        return; /* it has posted none yet */
    far->bulletin = bulletin;
    if (was_behind && far->edition == bulletin.edition)
        roster_note_change(roster);
}

void roster_follow(struct roster *roster)
{
    WITH_CIRCLE(circle, roster->fogs);

    if (circle->version == roster->circle_version)
        return;
    roster->circle_version = circle->version;
    if (roster->unjoined && id_is_set(circle->cluster))
        roster_note_change(roster);
    roster->unjoined = !id_is_set(circle->cluster);
    for (size_t i = 0; i < circle->overlay.count; i++)
        if (i != circle->self)
            take_peer(roster, far_of(roster, &circle->peers[i].card, i - (i > circle->self)),
                      &circle->peers[i]);
    roster->cache.drift_bytes++;
    condition_wake(&roster->changed);
}

/* Returns whether a call to it is under way. */
static bool tend(struct roster *roster, struct far *far, struct flight *flight)
{
    if (far->awaited_until_ms && clock_ms() >= far->awaited_until_ms) {
        far->awaited_until_ms = 0;
        roster_note_change(roster);
    }
    if (far->inquiry.far && far->inquiry.call.done) {
        inquiry_end(&far->inquiry, roster);
        far->next_inquiry_ms = clock_ms() + (far->silent ? SILENT_PAUSE_MS : RELIST_PAUSE_MS);
    }
    if (!far->inquiry.far && far->up && clock_ms() >= far->next_inquiry_ms &&
        (far->doubted || far->silent || far->edition != far->bulletin.edition))
        inquiry_start(&far->inquiry, far, ROLL_ROUTE, ROLL_PATIENCE_MS, flight);
    return far->inquiry.far != NULL;
}

void *roster_follow_others(void *argument)
{
    struct roster *roster = argument;
    struct flight *flight = flight_open(roster->client);
    WITH_LOCK(&roster->lock);

    for (bool goes_on = true; goes_on && !roster->stopping;) {
        bool any_busy = false;

        roster_follow(roster);
        for (size_t i = 0; i < roster->far_count; i++)
            any_busy |= tend(roster, roster->fars[i], flight);
        uint64_t version = roster->circle_version;
        uint64_t deadline_ms = roster->far_count ? clock_ms() + LOOK_EVERY_MS : NO_DEADLINE;
        WITHOUT_LOCK(&roster->lock);

        if (any_busy)
            flight_pump(flight, LOOK_EVERY_MS);
        else
            goes_on = members_await(roster->fogs, version, deadline_ms);
    }
    flight_close(flight);
    return NULL;
}
