/* What the relay asks of the roster, and tells it. */
#include <stdio.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/fog/edges/roster_parts.h"

struct id roster_local_edge(struct roster *roster, const struct whereabouts *who)
{
    struct id found = NO_ID;
    size_t count = 0;

    if (!who || (who->edge.size == 0 && !who->host))
        return NO_ID;
    uint64_t peer = who->edge.size ? 0 : checksum_short(bytes_of(who->host));
    WITH_LOCK(&roster->lock);

    for (size_t i = 0; i < roster->count; i++) {
        const struct member *member = &roster->members[i];
        if (who->edge.size ? bytes_are(who->edge, member->self.name) : member->up && member->peer == peer) {
            found = member->self.id;
            count++;
        }
    }
    return count == 1 ? found : NO_ID;
}

bool spot_is_suspect(struct spot spot)
{
    return spot.far ? spot.far->silent || clock_ms() < spot.member->suspect_until_ms : spot.member->suspect;
}

bool roster_contact(struct roster *roster, struct id edge, struct contact *contact)
{
    WITH_LOCK(&roster->lock);
    struct spot spot = roster_locate(roster, edge);

    if (!spot.member)
        return false;
    *contact = (struct contact){
        .fog = spot.far ? spot.far->card.id : roster->home->id,
        .address = spot.far ? spot.far->card.address : spot.member->self.address,
        .up = spot_is_up(spot),
        .suspect = spot_is_suspect(spot),
        .draining = spot.member->draining,
        .remote = spot.far != NULL,
        .cut_off = spot.far && spot.far->silent,
        .call_count = spot.member->call_count,
    };
    (void)snprintf(contact->name.text, sizeof(contact->name.text), "%s", spot.member->self.name);
    return true;
}

void roster_doubt(struct roster *roster, struct id edge)
{
    WITH_LOCK(&roster->lock);
    struct spot spot = roster_locate(roster, edge);

    if (spot.far)
        spot.far->doubted = true;
}

void roster_begin_call(struct roster *roster, struct id edge, uint64_t reserved_bytes)
{
    WITH_LOCK(&roster->lock);
    struct member *member = roster_locate(roster, edge).member;

    if (!member)
        return;
    member->call_count++;
    member->reserved_bytes += reserved_bytes;
}

void roster_end_call(struct roster *roster, struct id edge, uint64_t reserved_bytes,
                     const struct usage *usage, const char *failure)
{
    WITH_LOCK(&roster->lock);
    struct spot spot = roster_locate(roster, edge);
    struct member *member = spot.member;

    if (!member)
        return;
    /* The edge may have been dropped, and have joined afresh, while the call was under way. */
    member->call_count -= member->call_count > 0;
    member->reserved_bytes =
        member->call_count ? member->reserved_bytes - min_u64(reserved_bytes, member->reserved_bytes) : 0;
    if (usage)
        roster_note_usage(roster, member, usage);
    if (usage && spot.far)
        member->heard_ms = clock_ms();
    if (!failure)
        return;
    if (spot_is_up(spot) && !spot_is_suspect(spot))
        log_warning("edge %s failed a request: %s", member->self.name, failure);
    member->suspect = true;
    member->suspect_until_ms = clock_ms() + roster->heartbeat_ms;
    if (spot.far)
        spot.far->doubted = true;
}
