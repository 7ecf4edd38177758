#include "edgefs/fs/mount.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/base/text.h"
#include "edgefs/fs/backlog.h"
#include "edgefs/fs/feed.h"
#include "edgefs/fs/finder.h"
#include "edgefs/fs/homing.h"
#include "edgefs/fs/journal.h"
#include "edgefs/fs/kernel.h"
#include "edgefs/fs/locks.h"
#include "edgefs/fs/readahead.h"
#include "edgefs/fs/realms.h"
#include "edgefs/fs/replay.h"
#include "edgefs/fs/sender.h"
#include "edgefs/fs/session.h"
#include "edgefs/fs/upkeep.h"
#include "edgefs/fs/xattrs.h"
#include "edgefs/net/client.h"

/* Space comes back a segment at a time, so segments are a small part of either limit. */
#define SEGMENTS_PER_LIMIT 16
#define SEGMENT_LEAST_BYTES (128 * KIB)
#define SEGMENT_MOST_BYTES (8 * MIB)

/* How long the start waits for the feed to catch up, so that the first calls do not see a stale cache. */
#define CATCH_UP_MS 700

struct mount {
    struct fs fs;
    bool running;
    pthread_t homing, feed, upkeep;
};

/* It goes into file names, so it keeps to the portable characters. */
static void name_client(struct fs *fs)
{
    if (fs->config->client)
        (void)snprintf(fs->client, sizeof(fs->client), "%s", fs->config->client);
    else if (gethostname(fs->client, sizeof(fs->client) - 1) < 0 || !fs->client[0])
        (void)snprintf(fs->client, sizeof(fs->client), "mount");
    for (char *at = fs->client; *at; at++)
        if (!isalnum((unsigned char)*at) && !strchr("-_.", *at))
            *at = '_';
}

static uint64_t segment_bytes_of(const struct mount_config *config)
{
    uint64_t share = min_u64(config->spool_bytes, config->cache_bytes) / SEGMENTS_PER_LIMIT;

    return min_u64(SEGMENT_MOST_BYTES,
                   max_u64(SEGMENT_LEAST_BYTES, max_u64(share, config->spool_bytes / 1024)));
}

static int open_spool(struct fs *fs, struct error *error)
{
    WITH_LOCK(&fs->lock);

    TRY(spool_open(&fs->spool, fs->config->spool, segment_bytes_of(fs->config), error));
    TRY(replay_view(fs, error));
    if (fs->backlog.count > 0) {
        log_info("the spool holds %" PRIu64 " unsent changes (%s)", fs->backlog.count,
                 SIZE_TEXT(fs->backlog.bytes));
        upkeep_note_news(fs, true);
    }
    return 0;
}

static bool has_caught_up(struct fs *fs, uint64_t realm)
{
    return feed_is_current(fs, realm) || realms_get(fs, realm)->away;
}

static void start_threads(struct mount *mount)
{
    struct fs *fs = &mount->fs;
    uint64_t deadline_ms = clock_ms() + min_u64(CATCH_UP_MS, fs->config->timeout_ms);

    fs->link.client = client_open();
    client_secure(fs->link.client, fs->config->fogs.token);
    sender_start(fs);
    readahead_start(fs);
    locks_start(fs);
    mount->upkeep = thread_start("upkeep", upkeep_run, fs);
    mount->feed = thread_start("feed", feed_run, fs);
    condition_init(&fs->link.homing_ended);
    mount->homing = thread_start("homing", homing_run, fs);
    mount->running = true;

    WITH_FS(fs);
    while ((fs->link.up ? !has_caught_up(fs, ROOT_REALM) || !has_caught_up(fs, fs->link.home)
                        : fs->link.probes == 0) &&
           fs_wait(fs, NULL, deadline_ms) == 0)
        continue;
}

int mount_open(const struct mount_config *config, struct mount **opened, struct error *error)
{
    struct mount *mount = NEW(struct mount);
    struct fs *fs = &mount->fs;

    fs->config = config;
    fs->run = id_draw();
    name_client(fs);
    mutex_init(&fs->lock);
    condition_init(&fs->changed);
    condition_init(&fs->upkeep_wanted);
    kernel_open(fs);

    int result = open_spool(fs, error);
    if (result == 0) {
        start_threads(mount);
        result = session_mount(fs, error);
    }
    if (result < 0) {
        mount_close(mount);
        return result;
    }
    *opened = mount;
    return 0;
}

bool mount_is_refused(struct mount *mount, struct error *why)
{
    WITH_LOCK(&mount->fs.lock);

    *why = mount->fs.link.why;
    return mount->fs.link.refused;
}

int mount_serve(struct mount *mount, struct error *error)
{
    struct fs *fs = &mount->fs;
    int result = session_serve(fs, error);
    uint64_t deadline_ms = clock_ms() + fs->config->timeout_ms;
    WITH_FS(fs);

    /* First what cannot wait: the machine may be shutting down. */
    int synced = spool_sync(&fs->spool, &fs->lock);
    if (synced < 0 && result == 0)
        result = error_system(error, synced, "cannot sync the spool %s", fs->spool.home.path);
    journal_drain(fs, deadline_ms);
    locks_drain(fs, deadline_ms);
    if (fs->backlog.count > 0)
        log_warning("%" PRIu64 " unsent changes (%s) stay in the spool %s, and go out at the next mount",
                    fs->backlog.count, SIZE_TEXT(fs->backlog.bytes), fs->spool.home.path);
    int saved = upkeep_checkpoint(fs);
    return saved < 0 && result == 0
               ? error_system(error, saved, "cannot save the spool %s", fs->spool.home.path)
               : result;
}

static void stop_threads(struct mount *mount)
{
    struct fs *fs = &mount->fs;
    {
        WITH_LOCK(&fs->lock);
        fs->stopping = true;
        condition_wake(&fs->changed);
        condition_wake(&fs->upkeep_wanted);
        condition_wake(&fs->link.homing_ended);
    }
    thread_join(mount->feed);
    thread_join(mount->homing);
    thread_join(mount->upkeep);
    readahead_stop(fs);
    realms_join(fs);
    sender_stop(fs);
    locks_stop(fs);
    client_close(fs->link.client);
}

void mount_close(struct mount *mount)
{
    if (!mount)
        return;
    struct fs *fs = &mount->fs;

    session_close(fs);
    if (mount->running)
        stop_threads(mount);
    realms_close(fs);
    xattrs_close(fs);
    finder_close(fs);
    kernel_close(fs);
    backlog_unload(fs);
    view_close(fs);
    spool_close(&fs->spool);
    free(mount);
}
