/* What this fog tells the others of its edges. */
#include "edgefs/base/clock.h"
#include "edgefs/fog/edges/roster_parts.h"

/* Free space that moves by less than this share, while nothing is stored or deleted, is others' doing. */
#define NOISE_DIVISOR 256

static struct roll_mark mark_of(const struct roster *roster, struct member *member)
{
    uint32_t flags = (member->up ? LISTED_UP : 0U) | (member->draining ? LISTED_DRAINING : 0U) |
                     (roster_awaits(roster, (struct spot){member}) ? LISTED_AWAITED : 0U);

    return (struct roll_mark){flags, member->seniority};
}

static uint64_t edition_of(const struct roster *roster)
{
    AUTO_BUFFER list = {0};

    for (size_t i = 0; i < roster->count; i++)
        roll_put(&list, &roster->members[i].self, &(struct usage){0}, mark_of(roster, &roster->members[i]));
    return checksum_short(buffer_bytes(&list)) | 1;
}

static bool space_has_moved(const struct bulletin *before, const struct bulletin *now)
{
    for (size_t i = 0; i < now->lump_count; i++) {
        uint64_t most = max_u64(before->lumps[i].free_bytes, now->lumps[i].free_bytes);
        uint64_t least = min_u64(before->lumps[i].free_bytes, now->lumps[i].free_bytes);
        if (before->lumps[i].used_bytes != now->lumps[i].used_bytes || most - least > most / NOISE_DIVISOR)
            return true;
    }
    return false;
}

void roster_post(struct roster *roster)
{
    size_t count;
    AUTO_FREE struct candidate *live = roster_list_live(roster, &count);
    AUTO_BUFFER encoded = {0};
    struct bulletin bulletin = bulletin_of(edition_of(roster), live, count);

    if (bulletin.edition == roster->posted.edition &&
        (clock_ms() < roster->posted_ms + roster->heartbeat_ms ||
         !space_has_moved(&roster->posted, &bulletin)))
        return;
    roster->posted = bulletin;
    roster->posted_ms = clock_ms();
    bulletin_put(&encoded, &bulletin);
    WITHOUT_LOCK(&roster->lock);
    members_post(roster->fogs, buffer_bytes(&encoded));
}

static void list_member(const struct roster *roster, struct member *member, struct buffer *out)
{
    struct usage usage = member->self.usage;
    struct roll_mark mark = mark_of(roster, member);

    usage.free_bytes -= min_u64(usage.free_bytes, member->reserved_bytes);
    mark.flags |= member->suspect ? LISTED_SUSPECT : 0U;
    roll_put(out, &member->self, &usage, mark);
}

void roster_answer_roll(void *context, struct request *request)
{
    struct roster *roster = context;
    AUTO_BUFFER roll = {0};
    WITH_LOCK(&roster->lock);

    roll_put_head(&roll, roster->home->id, edition_of(roster));
    for (size_t i = 0; i < roster->count; i++)
        list_member(roster, &roster->members[i], &roll);
    request_reply(request, 200, "application/octet-stream", &roll);
}

void roster_answer_offer(void *context, struct request *request)
{
    struct roster *roster = context;
    AUTO_BUFFER roll = {0};
    size_t count;
    WITH_LOCK(&roster->lock);

    roster_await_muster(roster, false);
    AUTO_FREE struct candidate *live = roster_list_live(roster, &count);

    count = summary_offer(live, count);
    roll_put_head(&roll, roster->home->id, edition_of(roster));
    for (size_t i = 0; i < count; i++)
        list_member(roster, roster_find(roster, live[i].id), &roll);
    request_reply(request, 200, "application/octet-stream", &roll);
}
