#include "edgefs/fs/homing.h"

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/fs/link.h"

#define LOOK_EVERY_MS 3000

/* A fog that is slower than this is not worth leaving the fallback for. */
#define PATIENCE_MS 2000

static bool goes_on(void *fs, uint64_t moved_bytes)
{
    (void)moved_bytes;
    return !((const struct fs *)fs)->stopping;
}

/* A fog that is cut off from the root is no better than a fallback that is not. */
static bool is_usable(struct fs *fs, const struct address *fog)
{
    const struct ask ask = {ASK_STAT, .realm = ROOT_REALM, .node = ROOT_ID, .patience_ms = PATIENCE_MS};
    AUTO_ANSWER answer = {.call = {.patience_ms = PATIENCE_MS, .go_on = goes_on, .context = fs}};

    return link_exchange_with(fs, fog, &ask, NO_BYTES, &answer) == 0 &&
           id_equal(answer.head.cluster, fs->link.cluster) &&
           (answer.realm->away || (answer.head.status == 0 && !(answer.head.flags & NEWS_AWAY)));
}

/* The link stays up, so nothing counts as written offline. */
static void look(struct fs *fs)
{
    struct link *link = &fs->link;

    for (size_t i = 0; link->up && i < link->fog; i++) {
        if (is_usable(fs, &fs->config->fogs.items[i]) && link->up && i < link->fog) {
            log_info("back with %s", fs->config->fogs.items[i].text);
            link->fog = i;
        }
    }
}

static void rest(struct fs *fs)
{
    uint64_t deadline_ms = clock_ms() + LOOK_EVERY_MS;
    WITH_LOCK(&fs->lock);

    while (!fs->stopping && condition_wait(&fs->link.homing_ended, &fs->lock, deadline_ms))
        continue;
}

void *homing_run(void *argument)
{
    struct fs *fs = argument;

    while (fs->config->fogs.count > 1 && !fs->stopping) {
        rest(fs);
        WITH_FS(fs);
        look(fs);
    }
    return NULL;
}
