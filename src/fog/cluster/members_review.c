/* Turns what has been heard of the fogs into a circle. */
#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/fog/cluster/members_parts.h"

static struct overlay overlay_of(const struct members *members)
{
    /* The root is the first, until it is removed. */
    return (struct overlay){members->count, members->fellows[0].peer.card.buddies};
}

static void judge(struct members *members, struct fellow *fellow, enum overlay_role role)
{
    struct peer *peer = &fellow->peer;
    bool up = role == OVERLAY_SELF || clock_ms() < fellow->up_until_ms;
    bool lost = !up && clock_ms() >= fellow->awaited_until_ms;
    bool failed = !up || fellow->blamed_ms || (role != OVERLAY_STRANGER && fellow->link_failed);
    bool silent =
        fellow->blamed_ms || (role == OVERLAY_STRANGER ? !up && fellow->reported : fellow->link_silent);

    if (up != peer->up) {
        fellow->change = ++members->changes;
        if (role != OVERLAY_SELF)
            (up ? log_info : log_warning)("fog %s is %s", peer->card.name, up ? "up" : "down");
    }
    members->outdated |= up != peer->up || lost != peer->lost || failed != peer->failed ||
                         silent != peer->silent || role != peer->role;
    peer->up = up;
    peer->lost = lost;
    peer->failed = failed;
    peer->silent = silent;
    peer->role = role;
}

static void make_circle(struct members *members, size_t self)
{
    struct circle *circle = NEW(struct circle);
    const struct circle *old = members->circle;
    AUTO_BUFFER list = {0};

    circle->cluster = members->cluster;
    circle->overlay = overlay_of(members);
    circle->peers = memory_zeroed(members->count, sizeof(*circle->peers));
    circle->self = self;
    circle->version = old ? old->version + 1 : 1;
    circle->holders = 1;
    for (size_t i = 0; i < members->count; i++) {
        const struct peer *peer = &members->fellows[i].peer;

        circle->peers[i] =
            (struct peer){peer->card, peer->role, peer->up, peer->failed, peer->silent, .lost = peer->lost};
        buffer_set(&circle->peers[i].bulletin, buffer_bytes(&peer->bulletin));
        put_id(&list, peer->card.id);
        put_uint(&list, peer->card.incarnation);
    }
    /* A sum, as graves are in no order. */
    uint64_t graves = 0;

    for (size_t i = 0; i < members->removed_count; i++)
        graves += members->removed[i].id.run + members->removed[i].incarnation;
    put_uint(&list, graves);
    members_put_titles(members, &list);
    members_survey(members, circle);
    circle->digest = checksum_short(buffer_bytes(&list));
    members->circle = circle;
    members_release_at(&old);
}

void members_review(struct members *members)
{
    members_bury_replaced(members);
    struct overlay overlay = overlay_of(members);
    size_t self = (size_t)(members_self(members) - members->fellows);
    AUTO_FREE bool *failed = memory_zeroed(members->count, sizeof(*failed));
    AUTO_FREE enum overlay_role *roles = memory_zeroed(members->count, sizeof(*roles));

    for (size_t i = 0; i < members->count; i++)
        failed[i] = members->fellows[i].link_failed;
    overlay_roles(&overlay, self, failed, roles);
    for (size_t i = 0; i < members->count; i++)
        judge(members, &members->fellows[i], roles[i]);

    int result = members->unsaved ? members->save_result = members_save(members) : 0;
    if (result < 0)
        log_error("cannot write %s/" MEMBERS_FILE ": %s", members->config.home->path, error_words(result));
    if (members->outdated) {
        members->outdated = false;
        make_circle(members, self);
        condition_wake(&members->changed);
    }
}
