/* The table of edges, and the thread that notices when one falls silent. */
#include <string.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/fog/edges/roster_parts.h"

#define MISSED_HEARTBEATS 3

/* How long an edge gets to answer a wake call. */
#define WAKE_PATIENCE_MS 1000

struct member *roster_find(struct roster *roster, struct id edge)
{
    if (roster->count == 0)
        return NULL;
    return bsearch(&edge, roster->members, roster->count, sizeof(struct member), edge_id_compare);
}

struct member *member_insert(struct member **members, size_t *count, const struct heartbeat *self)
{
    struct member *member = PUSH(*members, *count);

    for (; member > *members && edge_id_compare(member - 1, &self->id) > 0; member--)
        member[0] = member[-1];
    *member = (struct member){.self = *self};
    return member;
}

struct member *roster_add(struct roster *roster, const struct heartbeat *self)
{
    return member_insert(&roster->members, &roster->count, self);
}

uint64_t roster_domain_of(struct id fog, const char *domain)
{
    AUTO_BUFFER both = {0};

    put_id(&both, fog);
    buffer_add(&both, bytes_of(domain));
    return checksum_short(buffer_bytes(&both));
}

uint64_t roster_grace_ms(const struct roster *roster)
{
    return MISSED_HEARTBEATS * roster->heartbeat_ms;
}

struct candidate spot_candidate(struct spot spot)
{
    const struct heartbeat *self = &spot.member->self;

    return (struct candidate){self->id,
                              spot.member->domain,
                              self->reliability,
                              self->usage.used_bytes,
                              self->usage.free_bytes,
                              spot.far ? spot.far->key : OWN_PARTITION};
}

void roster_remove(struct roster *roster, struct member *member)
{
    roster->count--;
    memmove(member, member + 1, (size_t)(roster->members + roster->count - member) * sizeof(*member));
    roster->unsaved = true;
    roster_note_change(roster);
}

void roster_note_usage(struct roster *roster, struct member *member, const struct usage *usage)
{
    uint64_t before = member->self.usage.free_bytes;

    roster->cache.drift_bytes += max_u64(before, usage->free_bytes) - min_u64(before, usage->free_bytes);
    member->self.usage = *usage;
}

void roster_mark_down(struct roster *roster, struct member *member, const char *why)
{
    if (member->up && !address_socket_name(&member->self.address)) /* an embedded one stops with its fog */
        log_warning("edge %s is down: %s", member->self.name, why);
    member->up = false;
    roster_note_change(roster);
}

struct candidate *roster_list_live(struct roster *roster, size_t *count)
{
    struct candidate *live = memory_zeroed(roster->count, sizeof(*live));

    *count = 0;
    for (size_t i = 0; i < roster->count; i++) {
        struct member *member = &roster->members[i];
        if (member->up && !member->draining)
            live[(*count)++] = spot_candidate((struct spot){member});
    }
    return live;
}

void wake_prepare(struct wake *wake, const struct member *member)
{
    *wake = (struct wake){.address = member->self.address};
    cargo_put_head(&wake->head, member->self.id);
    wake->body = buffer_bytes(&wake->head);
    wake->call = (struct call){.to = &wake->address,
                               .method = "POST",
                               .target = CARGO_WAKE_ROUTE,
                               .parts = &wake->body,
                               .part_count = 1,
                               .patience_ms = WAKE_PATIENCE_MS};
}

void wake_free(struct wake *wake)
{
    call_free(&wake->call);
    buffer_free(&wake->head);
}

/*
 * After a quick restart the edges have noticed nothing, and would be down for up to a whole heartbeat. The
 * answers do not matter: one that misses this call sends its next heartbeat all the same.
 */
static void muster(struct roster *roster)
{
    size_t count = roster->count;
    AUTO_FREE struct wake *wakes = memory_zeroed(count, sizeof(*wakes));
    struct flight *flight = flight_open(roster->client);

    for (size_t i = 0; i < count; i++) {
        wake_prepare(&wakes[i], &roster->members[i]);
        flight_add(flight, &wakes[i].call, UINT64_MAX);
    }
    for (size_t left = count; left > 0 && !roster->stopping;) {
        WITHOUT_LOCK(&roster->lock);
        left = flight_pump(flight, WAKE_PATIENCE_MS / 10);
    }
    flight_close(flight);
    for (size_t i = 0; i < count; i++)
        wake_free(&wakes[i]);
}

/* Returns when the next edge may be overdue. One that comes up meanwhile cannot be overdue any sooner. */
static uint64_t expire(struct roster *roster, uint64_t now_ms)
{
    uint64_t silence_ms = roster_grace_ms(roster);
    uint64_t next_ms = now_ms + silence_ms;

    for (size_t i = 0; i < roster->count; i++) {
        struct member *member = &roster->members[i];
        if (member->up && now_ms >= member->heard_ms + silence_ms)
            roster_mark_down(roster, member, "it missed three heartbeats");
        else if (member->up)
            next_ms = min_u64(next_ms, member->heard_ms + silence_ms);
    }
    return next_ms;
}

static void *watch(void *argument)
{
    struct roster *roster = argument;
    WITH_LOCK(&roster->lock);

    uint64_t started_ms = clock_ms() + roster_grace_ms(roster);

    muster(roster);
    while (!roster->stopping) {
        if (roster->starting && clock_ms() >= started_ms) {
            roster->starting = false;
            roster_note_change(roster);
        }
        uint64_t next_ms = min_u64(expire(roster, clock_ms()), roster->starting ? started_ms : NO_DEADLINE);
        uint64_t changes = roster->changes;

        if (roster->fogs) {
            roster_post(roster);
            next_ms = min_u64(next_ms, clock_ms() + roster->heartbeat_ms);
        }
        if (roster->changes == changes && !roster->stopping)
            condition_wait(&roster->changed, &roster->lock, next_ms);
    }
    return NULL;
}

int roster_open(const struct home *home, const char *fog_name, uint64_t heartbeat_ms, struct roster **opened,
                struct error *error)
{
    struct roster *roster = NEW(struct roster);

    roster->home = home;
    roster->fog_name = text_copy(fog_name);
    roster->heartbeat_ms = heartbeat_ms;
    roster->starting = true;
    roster->client = client_open();
    mutex_init(&roster->saving);
    mutex_init(&roster->lock);
    condition_init(&roster->changed);
    int result = roster_load(roster, error);
    if (result < 0) {
        roster_close(roster);
        return result;
    }
    *opened = roster;
    return 0;
}

void roster_federate(struct roster *roster, struct members *fogs)
{
    WITH_LOCK(&roster->lock);

    roster->fogs = fogs;
    roster_follow(roster);
}

void roster_serve(struct roster *roster, struct server *server)
{
    static const struct route routes[] = {
        {"POST", HEARTBEAT_ROUTE, roster_take_heartbeat, HEARTBEAT_MAX_BYTES, .access = FOR_EDGES},
        {"GET", ROLL_ROUTE, roster_answer_roll, .access = FOR_FOGS},
        {"GET", OFFER_ROUTE, roster_answer_offer, .access = FOR_FOGS},
    };
    WITH_LOCK(&roster->lock);

    server_route(server, routes, COUNT_OF(routes), roster);
    roster->mustered_ms = clock_ms() + WAKE_PATIENCE_MS;
    roster->watcher = thread_start("roster", watch, roster);
    if (roster->fogs)
        roster->follower = thread_start("far edges", roster_follow_others, roster);
    roster->serving = true;
}

void roster_stop(struct roster *roster)
{
    if (!roster)
        return;
    WITH_LOCK(&roster->lock);

    roster->stopping = true;
    condition_wake(&roster->changed);
}

void roster_close(struct roster *roster)
{
    if (!roster)
        return;
    roster_stop(roster);
    if (roster->serving)
        thread_join(roster->watcher);
    if (roster->serving && roster->fogs)
        thread_join(roster->follower);
    for (size_t i = 0; i < roster->far_count; i++) {
        call_free(&roster->fars[i]->inquiry.call);
        free(roster->fars[i]->members);
        free(roster->fars[i]);
    }
    free((void *)roster->fars);
    for (size_t i = 0; i < COUNT_OF(roster->copysets); i++)
        copysets_free(roster->copysets[i].sets);
    client_close(roster->client);
    pthread_cond_destroy(&roster->changed);
    pthread_mutex_destroy(&roster->lock);
    pthread_mutex_destroy(&roster->saving);
    free(roster->members);
    free(roster->fog_name);
    free(roster);
}
