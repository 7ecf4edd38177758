#include <errno.h>
#include <string.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/file.h"
#include "edgefs/base/log.h"
#include "edgefs/fog/cluster/members_parts.h"

/* A checksum, the cluster's id, the titles, then the cards. */
#define MEMBERS_FILE "members"
#define MEMBERS_MAX_BYTES (FOGS_MAX * KIB)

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

static int save(struct members *members)
{
    AUTO_BUFFER content = {0};
    AUTO_BUFFER titles = {0};

    members_put_titles(members, &titles);
    put_fixed64(&content, 0);
    put_id(&content, members->cluster);
    put_bytes(&content, buffer_bytes(&titles));
    members_put_cards(members, &content);
    store_fixed64(content.data, checksum_short(bytes_after(buffer_bytes(&content), sizeof(uint64_t))));
    members->unsaved = false;
    return file_store(members->config.home->fd, MEMBERS_FILE, buffer_bytes(&content));
}

static int load(struct members *members, struct error *error)
{
    const struct home *home = members->config.home;
    AUTO_BUFFER content = {0};
    struct card card;
    int result = file_load(home->fd, MEMBERS_FILE, MEMBERS_MAX_BYTES, &content);

    if (result < 0)
        return result == -ENOENT ? 0
                                 : error_system(error, result, "cannot read %s/" MEMBERS_FILE, home->path);
    struct reader in = {buffer_bytes(&content)};
    uint64_t check = get_fixed64(&in);

    in.failed |= check != checksum_short(in.rest);
    members->cluster = get_id(&in);
    members_merge_titles(members, get_bytes(&in));
    while (card_next(&in, &card))
        members_merge(members, &card);
    if (reader_finish(&in) < 0)
        return error_set(error, -EBADMSG,
                         "%s/" MEMBERS_FILE " is damaged; delete it, and the fog learns the list again",
                         home->path);
    return 0;
}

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

    int result = members->unsaved ? members->save_result = save(members) : 0;
    if (result < 0)
        log_error("cannot write %s/" MEMBERS_FILE ": %s", members->config.home->path, error_words(result));
    if (members->outdated) {
        members->outdated = false;
        make_circle(members, self);
        condition_wake(&members->changed);
    }
}

int members_open(const struct members_config *config, struct members **opened, struct error *error)
{
    struct members *members = NEW(struct members);
    struct card self = config->self;

    members->config = *config;
    mutex_init(&members->lock);
    condition_init(&members->changed);
    int result = load(members, error);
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
