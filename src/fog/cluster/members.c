/* The member list, and the calls of members.h. */
#include <string.h>

#include "edgefs/base/clock.h"
#include "edgefs/fog/cluster/members_parts.h"

#define FIRST_POLL_MS 500

struct fellow *members_find(struct members *members, struct id fog)
{
    for (size_t i = 0; i < members->count; i++)
        if (id_equal(members->fellows[i].peer.card.id, fog))
            return &members->fellows[i];
    return NULL;
}

struct fellow *members_self(struct members *members)
{
    return members_find(members, members->config.self.id);
}

void members_put_cards(const struct members *members, struct buffer *out)
{
    for (size_t i = 0; i < members->count; i++)
        card_put(out, &members->fellows[i].peer.card);
    for (size_t i = 0; i < members->removed_count; i++)
        card_put(out, &members->removed[i]);
}

void members_add_cards(struct members *members, struct buffer *out)
{
    WITH_LOCK(&members->lock);

    members_put_cards(members, out);
}

static int by_place(const void *left, const void *right)
{
    const struct card *a = &((const struct fellow *)left)->peer.card;
    const struct card *b = &((const struct fellow *)right)->peer.card;

    if (a->joined != b->joined)
        return a->joined < b->joined ? -1 : 1;
    return strcmp(ID_TEXT(a->id), ID_TEXT(b->id));
}

void members_reorder(struct members *members)
{
    if (members->count > 0)
        qsort(members->fellows, members->count, sizeof(*members->fellows), by_place);
    /* Columns may have shifted, so every report is told afresh. */
    members->changes++;
    for (size_t i = 0; i < members->count; i++)
        members->fellows[i].change = members->changes;
    members->unsaved = members->outdated = true;
}

bool members_merge(struct members *members, const struct card *card)
{
    struct fellow *fellow = members_find(members, card->id);
    struct card *grave = members_find_removed(members, card->id);
    const struct card *known = fellow ? &fellow->peer.card : grave;

    if (known && !card_supersedes(card, known))
        return true;
    if (card->removed) {
        members_bury(members, card);
        return true;
    }
    if (!fellow && members->count == FOGS_MAX)
        return false;
    if (grave)
        *grave = members->removed[--members->removed_count];
    if (!fellow) {
        fellow = PUSH(members->fellows, members->count);
        *fellow =
            (struct fellow){.awaited_until_ms = clock_ms() + MISSED_BEATS * members->config.heartbeat_ms};
    }
    fellow->peer.card = *card;
    members_reorder(members);
    return true;
}

void members_set_bulletin(struct members *members, struct fellow *fellow, struct bytes bulletin)
{
    if (bytes_equal(buffer_bytes(&fellow->peer.bulletin), bulletin))
        return;
    buffer_set(&fellow->peer.bulletin, bulletin);
    fellow->change = ++members->changes;
    members->outdated = true;
}

int members_open(const struct members_config *config, struct members **opened, struct error *error)
{
    struct members *members = NEW(struct members);
    struct card self = config->self;

    members->config = *config;
    mutex_init(&members->lock);
    condition_init(&members->changed);
    int result = members_load(members, error);
    if (result < 0) {
        members_close(members);
        return result;
    }
    const struct fellow *before = members_self(members);

    self.incarnation = before ? before->peer.card.incarnation + 1 : 1;
    self.joined = before ? before->peer.card.joined : 0;
    if (id_is_set(config->cluster)) {
        members->cluster = config->cluster;
        self.joined = 1;
    }
    members_merge(members, &self);
    members_review(members);
    *opened = members;
    return 0;
}

void members_set_topic(struct members *members, const struct topic *topic)
{
    members->topic = *topic;
}

void members_serve(struct members *members, struct server *server)
{
    static const struct route route = {"POST", PULSE_ROUTE, members_answer_poll, 2 * MEMBERS_MAX_BYTES,
                                       .access = FOR_FOGS};

    server_route(server, &route, 1, members);
}

void members_start(struct members *members)
{
    uint64_t deadline_ms = clock_ms() + FIRST_POLL_MS;
    WITH_LOCK(&members->lock);

    members->thread = thread_start("members", members_poll_others, members);
    members->started = true;
    while ((members->count > 1 || members->config.join.count > 0) &&
           members->first_polls < max_u64(1, members->count - 1) &&
           condition_wait(&members->changed, &members->lock, deadline_ms))
        continue;
}

void members_stop(struct members *members)
{
    if (!members)
        return;
    {
        WITH_LOCK(&members->lock);
        members->stopping = true;
        condition_wake(&members->changed);
    }
    if (members->started)
        thread_join(members->thread);
    members->started = false;
}

void members_close(struct members *members)
{
    if (!members)
        return;
    const struct circle *circle = members->circle;

    members_release_at(&circle);
    for (size_t i = 0; i < members->count; i++)
        buffer_free(&members->fellows[i].peer.bulletin);
    free(members->fellows);
    free(members->removed);
    free(members->titles);
    free(members);
}

void members_post(struct members *members, struct bytes bulletin)
{
    WITH_LOCK(&members->lock);

    members_set_bulletin(members, members_self(members), bulletin);
    members_review(members);
}

void members_nudge(struct members *members)
{
    WITH_LOCK(&members->lock);

    members->nudges++;
    condition_wake(&members->changed);
}

void members_blame(struct members *members, struct id fog)
{
    WITH_LOCK(&members->lock);
    struct fellow *fellow = members_find(members, fog);

    if (fellow && fellow != members_self(members)) {
        fellow->blamed_ms = clock_ms();
        members_review(members);
    }
}

bool members_await(struct members *members, uint64_t version, uint64_t deadline_ms)
{
    WITH_LOCK(&members->lock);

    while (!members->stopping && members->circle->version <= version &&
           condition_wait(&members->changed, &members->lock, deadline_ms))
        continue;
    return !members->stopping;
}

const struct circle *members_hold(struct members *members)
{
    WITH_LOCK(&members->lock);

    members->circle->holders++;
    return members->circle;
}
