/* What the relay asks of the roster, and tells it. */
#include <stdio.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/fog/roster_parts.h"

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

static bool has_heard_all(const struct roster *roster)
{
    for (size_t i = 0; i < roster->count; i++)
        if (roster->members[i].heard_ms == 0)
            return false;
    return true;
}

struct lineup roster_lineup(struct roster *roster)
{
    WITH_LOCK(&roster->lock);
    struct lineup lineup;

    while (clock_ms() < roster->mustered_ms && !has_heard_all(roster))
        condition_wait(&roster->changed, &roster->lock, roster->mustered_ms);
    lineup.edges = roster_list_live(roster, &lineup.count);
    lineup.suspect = memory_zeroed(lineup.count, sizeof(bool));
    for (size_t i = 0, live = 0; i < roster->count; i++) {
        const struct member *member = &roster->members[i];
        if (!member->up || member->draining)
            continue;
        struct candidate *edge = &lineup.edges[live];
        uint64_t reserved_bytes = min_u64(member->reserved_bytes, edge->free_bytes);
        edge->free_bytes -= reserved_bytes;
        edge->used_bytes += reserved_bytes;
        lineup.suspect[live++] = member->suspect;
    }
    return lineup;
}

bool roster_contact(struct roster *roster, struct id edge, struct contact *contact)
{
    WITH_LOCK(&roster->lock);
    const struct member *member = roster_find(roster, edge);

    if (!member)
        return false;
    (void)snprintf(contact->name.text, sizeof(contact->name.text), "%s", member->self.name);
    contact->address = member->self.address;
    contact->up = member->up;
    contact->draining = member->draining;
    contact->suspect = member->suspect;
    contact->call_count = member->call_count;
    return true;
}

void roster_begin_call(struct roster *roster, struct id edge, uint64_t reserved_bytes)
{
    WITH_LOCK(&roster->lock);
    struct member *member = roster_find(roster, edge);

    if (!member)
        return;
    member->call_count++;
    member->reserved_bytes += reserved_bytes;
}

void roster_end_call(struct roster *roster, struct id edge, uint64_t reserved_bytes,
                     const struct usage *usage, const char *failure)
{
    WITH_LOCK(&roster->lock);
    struct member *member = roster_find(roster, edge);

    if (!member)
        return;
    /* The edge may have been dropped, and have joined afresh, while the call was under way. */
    member->call_count -= member->call_count > 0;
    member->reserved_bytes -= min_u64(reserved_bytes, member->reserved_bytes);
    if (usage)
        roster_note_usage(roster, member, usage);
    if (failure && member->up && !member->suspect)
        log_warning("edge %s failed a request: %s", member->self.name, failure);
    member->suspect |= failure != NULL;
}
