#include "edgefs/fs/feed.h"

#include <errno.h>
#include <malloc.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/base/text.h"
#include "edgefs/fs/kernel.h"
#include "edgefs/fs/learn.h"
#include "edgefs/fs/leasing.h"
#include "edgefs/fs/locks.h"
#include "edgefs/fs/sender.h"

#define HELD_FILES_MAX 8192

/* Lets changes gather, so that a busy cluster does not keep every mount busy. */
#define POLL_PAUSE_MS 10
#define AWAY_PAUSE_MS 500
#define QUIET_MS 3000

/* The feed of a realm ends when the mount has not used it for this long. */
#define UNUSED_MS 60000

/* While the link is down, the pause between rounds is a tenth of the outage so far, within these. */
#define PROBE_PAUSE_LEAST_MS 100
#define PROBE_PAUSE_MOST_MS 2000
#define PROBE_SLOW_MS 300

struct polling {
    struct fs *fs;
    uint64_t generation;
};

static bool poll_goes_on(void *context, uint64_t moved_bytes)
{
    const struct polling *polling = context;

    (void)moved_bytes;
    return !polling->fs->stopping && polling->generation == polling->fs->link.generation;
}

static int poll_fog(struct realm *realm, struct polling *polling, struct answer *answer)
{
    struct fs *fs = realm->fs;
    AUTO_BUFFER held = {0};
    size_t deleted_count = kernel_add_open_ids(fs, realm->number, &held, HELD_FILES_MAX);

    locks_add_leased_ids(fs, realm->number, &held);
    if (held.size > 0 || realm->number == fs->link.home)
        realm->used_ms = clock_ms();
    const struct ask ask = {
        .kind = ASK_POLL,
        .realm = realm->number,
        .wait_ms = realm->current ? POLL_MS : 0,
        .node = {realm->epoch, realm->heard},
        .other = fs->link.cluster,
        .offset = realm->cursor,
        .length = deleted_count,
        .token = realm->owner_run,
        .body = buffer_bytes(&held),
    };
    answer->call = (struct call){
        .patience_ms = fs->config->timeout_ms + ask.wait_ms,
        .go_on = poll_goes_on,
        .context = polling,
    };
    return link_exchange(fs, &ask, NO_BYTES, answer);
}

static void take_news(struct realm *realm, const struct answer *answer)
{
    struct fs *fs = realm->fs;
    const struct news_head *head = &answer->head;
    bool away = head->status < 0 || head->flags & NEWS_AWAY;

    if (away && !realm->away && head->status < 0)
        log_warning("some directories cannot be reached: %s", SHOWN(head->text));
    realms_note_owner(fs, realm, away);
    if (!away) {
        struct reader text = {head->text};
        uint64_t owner_run = get_uint(&text);
        uint64_t epoch = get_uint(&text);

        if (owner_run != realm->owner_run)
            locks_doubt(fs, realm->number);
        realm->owner_run = owner_run;
        if (head->flags & NEWS_RESET)
            learn_reset(fs, realm->number, head->flags & NEWS_REWOUND || head->tick < realm->cursor);
        realm->heard = epoch == realm->epoch ? max_u64(realm->heard, head->tick) : head->tick;
        realm->epoch = epoch;
        learn_news(fs, answer, false);
        if (head->flags & NEWS_UNLEASED)
            leasing_resume(fs);
        realm->cursor = head->through;
        realm->current = !(head->flags & NEWS_MORE);
    }
    condition_wake(&fs->changed);
}

static void follow(struct realm *realm)
{
    struct fs *fs = realm->fs;
    struct polling polling = {fs, fs->link.generation};
    uint64_t began_ms = clock_ms();
    AUTO_ANSWER answer = {0};

    if (link_review(fs, polling.generation, poll_fog(realm, &polling, &answer), &answer) < 0)
        return;
    link_await_lookups(fs, realm);
    if (polling.generation != fs->link.generation)
        return;
    take_news(realm, &answer);
    if (clock_ms() >= max_u64(began_ms, fs->upkeep.changed_ms) + QUIET_MS)
        malloc_trim(0); /* an idle mount should not sit on the buffers of a busy moment */

    uint64_t deadline_ms = clock_ms() + AWAY_PAUSE_MS;
    while (realm->away && fs->link.up && fs_wait(fs, NULL, deadline_ms) == 0)
        continue;
    if (realm->current) {
        WITHOUT_LOCK(&fs->lock); /* too short to be worth waking for each change */
        clock_sleep_ms(POLL_PAUSE_MS);
    }
}

static void *follow_while_used(void *argument)
{
    struct realm *realm = argument;
    struct fs *fs = realm->fs;

    for (;;) {
        WITH_FS(fs);
        if (fs->stopping || (fs->link.up && clock_ms() > realm->used_ms + UNUSED_MS)) {
            realm->followed = realm->current = false;
            return NULL;
        }
        if (fs->link.up)
            follow(realm);
        else
            condition_wait(&fs->changed, &fs->lock, NO_DEADLINE);
    }
}

bool feed_is_current(struct fs *fs, uint64_t number)
{
    if (realms_is_token(number))
        return true; /* the fog knows nothing of it */
    struct realm *realm = realms_get(fs, number);

    realm->used_ms = clock_ms();
    if (number != ROOT_REALM && !realm->followed && fs->link.client && !fs->stopping) {
        if (realm->has_thread)
            thread_join(realm->thread);
        realm->thread = thread_start("feed", follow_while_used, realm);
        realm->followed = realm->has_thread = true;
    }
    return realm->current;
}

/*
 * Returns 1 if the cluster takes the place of another. Only the first fog, or the one that gave the last, may
 * bring that about: a fallback may be a typo. A view that knows of none may only have been lost, and then the
 * records in the log must still go to the catalogs that may have applied them.
 */
static int check_cluster(struct fs *fs, struct answer *answer)
{
    struct link *link = &fs->link;
    const char *address = answer->call.to->text;
    uint64_t source = checksum_short(bytes_of(address));
    bool replaces = id_is_set(link->cluster);

    if (id_equal(answer->head.cluster, link->cluster))
        return 0;
    if (replaces && link->fog > 0 && source != link->cluster_source)
        return error_set(&answer->call.error, -EXDEV, "the fallback %s belongs to another cluster", address);
    if (replaces)
        log_warning("%s has started a new cluster; what was cached of the old one is void", address);
    link->cluster = answer->head.cluster;
    link->cluster_source = source;
    return replaces;
}

/* Waiting does not mend this, so it is told once, whatever was told of the outage before. */
static void note_refusal(struct fs *fs, const struct call *call)
{
    /* A fog with TLS hangs up on plain HTTP. Later on, that more likely means a restart. */
    bool lacks_token = !fs->config->fogs.token && fs->link.probes == 0 && call->result == -ECONNRESET;
    bool is_refusal =
        call->status == 401 || call->status == 403 || call->result == -EKEYREJECTED || lacks_token;

    if (is_refusal && !fs->link.refused)
        log_error("no access (%s); the spool is kept until this is mounted with a good token_file",
                  call->error.text);
    fs->link.refused |= is_refusal;
}

static int probe(struct fs *fs, struct error *why)
{
    struct link *link = &fs->link;
    struct realm *root = realms_get(fs, ROOT_REALM);
    struct polling polling = {fs, link->generation};
    AUTO_ANSWER answer = {0};
    int result = poll_fog(root, &polling, &answer);

    if (result == 0 && polling.generation != link->generation)
        result = error_set(&answer.call.error, -EINTR, "the index was rebuilt");
    if (result == 0)
        result = check_cluster(fs, &answer);
    if (result < 0) {
        note_refusal(fs, &answer.call);
        *why = answer.call.error;
        return result;
    }
    TRY(link_review(fs, polling.generation, 0, &answer));
    if (result > 0) {
        realms_abolish(fs);
        learn_reset(fs, ROOT_REALM, true);
    }
    take_news(root, &answer);
    log_info("connected to %s", answer.call.to->text);
    link->up = true;
    link->refused = false;
    fs->backlog.late_before = fs->backlog.next_seq;
    fs->backlog.progress_ms = clock_ms();
    feed_is_current(fs, link->home);
    sender_hurry(fs);
    return 0;
}

static void rest(struct fs *fs, uint64_t duration_ms)
{
    uint64_t deadline_ms = clock_ms() + duration_ms;

    while (!fs->link.probe_wanted && fs_wait(fs, NULL, deadline_ms) == 0)
        continue;
}

/* One round of all the fogs. One that has just fallen silent is tried last. */
static void reconnect(struct fs *fs)
{
    struct link *link = &fs->link;
    size_t count = fs->config->fogs.count;
    size_t first = link->silent && link->probed_ms == 0 ? link->fog + 1 : 0;
    uint64_t started_ms = clock_ms();
    bool refused = true;

    link->probing = true;
    link->probe_wanted = false;
    for (size_t i = 0; i < count && !link->up && !fs->stopping; i++) {
        link->fog = (first + i) % count;
        int result = probe(fs, &link->why);

        refused &= result == -ECONNREFUSED;
        if (result < 0 && link->probes == 0 && !fs->stopping)
            log_warning("no fog yet (%s); writes wait in the spool", link->why.text);
    }
    link->probes++;
    link->probed_ms = clock_ms();
    link->probing = false;
    link->silent = !refused && link->probed_ms - started_ms > PROBE_SLOW_MS;
    condition_wake(&fs->changed);
    if (!link->up)
        rest(fs, min_u64(PROBE_PAUSE_MOST_MS,
                         max_u64(PROBE_PAUSE_LEAST_MS, (link->probed_ms - link->down_ms) / 10)));
}

void *feed_run(void *argument)
{
    struct fs *fs = argument;

    for (;;) {
        WITH_FS(fs);
        if (fs->stopping)
            return NULL;
        if (fs->link.up)
            follow(realms_get(fs, ROOT_REALM));
        else
            reconnect(fs);
    }
}
