#include "edgefs/fs/feed.h"

#include <errno.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/fs/kernel.h"
#include "edgefs/fs/learn.h"
#include "edgefs/fs/locks.h"
#include "edgefs/fs/sender.h"
#include "edgefs/fs/upkeep.h"

#define HELD_FILES_MAX 8192

/* Lets changes gather, so that a busy cluster does not keep every mount busy. */
#define POLL_PAUSE_MS 10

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

static int poll_fog(struct fs *fs, struct polling *polling, struct answer *answer)
{
    AUTO_BUFFER held = {0};
    size_t deleted_count = kernel_add_open_ids(fs, &held, HELD_FILES_MAX);

    locks_add_leased_ids(fs, &held);
    const struct ask ask = {
        .kind = ASK_POLL,
        .wait_ms = fs->link.current ? POLL_MS : 0,
        .other = fs->link.catalog,
        .offset = fs->link.cursor,
        .length = deleted_count,
        .body = buffer_bytes(&held),
    };
    answer->call = (struct call){
        .patience_ms = fs->config->timeout_ms + ask.wait_ms,
        .go_on = poll_goes_on,
        .context = polling,
    };
    TRY(link_exchange(fs, &ask, NO_BYTES, answer));
    if (answer->head.status < 0)
        return error_set(&answer->call.error, answer->head.status, "%.*s", (int)answer->head.text.size,
                         answer->head.text.data);
    return 0;
}

static void take_news(struct fs *fs, const struct answer *answer, bool other_catalog)
{
    struct link *link = &fs->link;

    if (answer->head.flags & NEWS_RESET)
        learn_reset(fs, other_catalog || answer->head.tick < link->cursor);
    learn_news(fs, answer, false);
    link->cursor = answer->head.through;
    link->current = !(answer->head.flags & NEWS_MORE);
    condition_wake(&fs->changed);
}

static void rest(struct fs *fs, uint64_t duration_ms)
{
    uint64_t deadline_ms = clock_ms() + duration_ms;

    while (!fs->link.probe_wanted && fs_wait(fs, NULL, deadline_ms) == 0)
        continue;
}

static void follow(struct fs *fs)
{
    struct polling polling = {fs, fs->link.generation};
    AUTO_ANSWER answer = {0};

    if (link_review(fs, polling.generation, poll_fog(fs, &polling, &answer), &answer) < 0)
        return;
    link_await_lookups(fs);
    if (polling.generation != fs->link.generation)
        return;
    take_news(fs, &answer, false);
    if (fs->link.current)
        rest(fs, POLL_PAUSE_MS);
}

/* Only the first fog, or the one that gave the last, may bring a new catalog: a fallback may be a typo. */
static int check_catalog(struct fs *fs, struct answer *answer)
{
    struct link *link = &fs->link;
    const char *address = answer->call.to->text;
    uint64_t source = checksum_short(bytes_of(address));

    if (id_equal(answer->head.catalog, link->catalog))
        return 0;
    if (id_is_set(link->catalog) && link->fog > 0 && source != link->catalog_source)
        return error_set(&answer->call.error, -EXDEV, "the fallback %s belongs to another cluster", address);
    if (id_is_set(link->catalog))
        log_warning("%s has a new catalog; what was cached of the old one is void", address);
    link->catalog = answer->head.catalog;
    link->catalog_source = source;
    return 1;
}

static int probe(struct fs *fs, struct error *why)
{
    struct link *link = &fs->link;
    struct polling polling = {fs, link->generation};
    AUTO_ANSWER answer = {0};
    int result = poll_fog(fs, &polling, &answer);

    if (result == 0 && polling.generation != link->generation)
        result = error_set(&answer.call.error, -EINTR, "the index was rebuilt");
    if (result == 0)
        result = check_catalog(fs, &answer);
    if (result < 0) {
        *why = answer.call.error;
        return result;
    }
    TRY(link_review(fs, polling.generation, 0, &answer));
    take_news(fs, &answer, result > 0);
    log_info("connected to %s", answer.call.to->text);
    link->up = true;
    fs->backlog.late_before = fs->backlog.next_seq;
    fs->backlog.progress_ms = clock_ms();
    sender_hurry(fs);
    return 0;
}

/* One round of all the fogs. One that has just fallen silent is tried last. */
static void reconnect(struct fs *fs)
{
    struct link *link = &fs->link;
    size_t count = fs->config->fogs.count;
    size_t first = link->silent && link->probed_ms == 0 ? link->fog + 1 : 0;
    uint64_t started_ms = clock_ms();

    for (size_t i = 0; i < count && !link->up && !fs->stopping; i++) {
        link->fog = (first + i) % count;
        if (probe(fs, &link->why) < 0 && link->probes == 0 && !fs->stopping)
            log_warning("no fog yet (%s); writes wait in the spool", link->why.text);
    }
    link->probes++;
    link->probed_ms = clock_ms();
    link->probe_wanted = false;
    link->silent = link->probed_ms - started_ms > PROBE_SLOW_MS;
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
            follow(fs);
        else
            reconnect(fs);
    }
}
