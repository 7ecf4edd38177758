/* Heartbeats: how an edge joins, stays and leaves. No two edges in the roster have the same name. */
#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/fog/edges/roster_parts.h"
#include "edgefs/net/json.h"

/* An edge that listens on all of its addresses does not know which of them this fog can reach. */
static void fill_in(struct heartbeat *beat, const char *peer)
{
    struct endpoint endpoint = {0};

    if (!address_socket_name(&beat->address))
        endpoint = address_endpoint(&beat->address);
    bool anywhere = address_is_wildcard(&beat->address);
    if (anywhere)
        memcpy(beat->address.text, address_of_endpoint(peer, endpoint.port).text, sizeof(beat->address.text));
    if (!beat->domain[0])
        (void)snprintf(beat->domain, sizeof(beat->domain), "%s",
                       anywhere || !endpoint.host[0] ? peer : endpoint.host);
}

static struct member *find_namesake(struct roster *roster, const struct heartbeat *beat)
{
    for (size_t i = 0; i < roster->count; i++) {
        struct member *member = &roster->members[i];
        if (strcmp(member->self.name, beat->name) == 0 && !id_equal(member->self.id, beat->id))
            return member;
    }
    return NULL;
}

/* Lets go of the lock meanwhile. An edge that is up, and merely slow to answer, is still there. */
static bool is_still_there(struct roster *roster, const struct member *member)
{
    AUTO(wake_free) struct wake wake;
    bool up = member->up;

    wake_prepare(&wake, member);
    WITHOUT_LOCK(&roster->lock);
    int result = client_call(roster->client, &wake.call);
    return result == 0 ? wake.call.status == 200 : result == -ETIMEDOUT && up;
}

/* A wiped edge comes back with a new id and its old name, and takes the place of what it was. */
static int clear_name(struct roster *roster, const struct heartbeat *beat, uint64_t *seniority,
                      struct error *error)
{
    struct member *holder = find_namesake(roster, beat);

    if (!holder)
        return 0;
    struct id holder_id = holder->self.id;
    bool there = is_still_there(roster, holder);

    holder = find_namesake(roster, beat);
    if (!holder)
        return 0;
    if (there || !id_equal(holder->self.id, holder_id))
        return error_set(error, -EEXIST, "the name %s belongs to the edge at %s; give this one another name",
                         beat->name, holder->self.address.text);
    log_warning("edge %s has a new id; the copies that it held as %s no longer count", beat->name,
                ID_TEXT(holder_id));
    *seniority = holder->seniority;
    roster_remove(roster, holder);
    return 0;
}

static bool is_same_identity(const struct heartbeat *a, const struct heartbeat *b)
{
    return strcmp(a->name, b->name) == 0 && strcmp(a->domain, b->domain) == 0 &&
           memcmp(&a->address.lock, &b->address.lock, sizeof(a->address.lock)) == 0 &&
           strcmp(a->address.text, b->address.text) == 0 && a->reliability == b->reliability;
}

static int admit(struct roster *roster, const struct heartbeat *beat, const char *peer, uint64_t token,
                 struct error *error)
{
    uint64_t inherited = 0;
    WITH_LOCK(&roster->lock);

    TRY(clear_name(roster, beat, &inherited, error));
    struct member *member = roster_find(roster, beat->id);
    bool differs = !member || !is_same_identity(&member->self, beat);

    if (!member && roster->count == ROSTER_MAX_EDGES)
        return error_set(error, -EINVAL, "a fog can have at most %d edges", ROSTER_MAX_EDGES);
    if (!member) {
        member = roster_add(roster, beat);
        member->seniority = inherited ? inherited : roster_next_seniority(roster);
    }
    if ((differs || !member->up) && !address_socket_name(&beat->address))
        log_info("edge %s is up, at %s", beat->name, beat->address.text);
    if (differs || !member->up)
        roster_note_change(roster);
    roster->unsaved |= differs;
    roster_note_usage(roster, member, &beat->usage);
    member->self = *beat;
    member->token = token;
    member->peer = checksum_short(bytes_of(peer));
    member->domain = roster_domain_of(roster->home->id, beat->domain);
    member->heard_ms = clock_ms();
    member->up = true;
    member->suspect = false;
    return 0;
}

static void dismiss(struct roster *roster, const struct heartbeat *beat)
{
    WITH_LOCK(&roster->lock);
    struct member *member = roster_find(roster, beat->id);

    if (member && is_same_identity(&member->self, beat))
        roster_mark_down(roster, member, "it was stopped");
}

static int take(struct roster *roster, const struct request *request, struct error *error)
{
    const char *peer = request_peer(request);
    struct bytes body = request_body(request);
    AUTO_JSON *json = body.size ? json_loadb((const char *)body.data, body.size, 0, NULL) : NULL;
    struct heartbeat beat;

    TRY(heartbeat_from_json(json, &beat, error));
    TRY(roster_check_beat(roster, &beat, request_caller(request), error));
    fill_in(&beat, peer);
    if (beat.leaving) {
        dismiss(roster, &beat);
        return 0;
    }
    TRY(admit(roster, &beat, peer, request_caller(request)->id, error));
    roster_save(roster);
    return 0;
}

void roster_take_heartbeat(void *context, struct request *request)
{
    struct roster *roster = context;
    struct error error;
    int result = take(roster, request, &error);

    if (result < 0)
        request_fail(request, result, "%s", error.text);
    else
        request_reply_json(request, 200, json_pack("{sI}", "heartbeat_ms", (json_int_t)roster->heartbeat_ms));
}

bool roster_set_draining(struct roster *roster, struct id edge, bool draining)
{
    {
        WITH_LOCK(&roster->lock);
        struct member *member = roster_find(roster, edge);

        if (!member)
            return false;
        roster->unsaved |= member->draining != draining;
        member->draining = draining;
        roster_note_change(roster);
    }
    roster_save(roster);
    return true;
}
