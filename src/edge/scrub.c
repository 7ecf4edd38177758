#include "edgefs/edge/scrub.h"

#include <errno.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/base/thread.h"

/* What a row costs to read, beside its data. */
#define ROW_BYTES 256

/* The pace is worked out afresh this often, as the store may have grown. */
#define REST_MAX_MS 60000

struct scrub {
    struct store *store;
    struct agent *agent;
    uint64_t period_ms;
    pthread_t thread;
    double owed_bytes; /* read, and not yet rested for */

    pthread_mutex_t lock;
    pthread_cond_t stopped;
    bool stopping;
};

/* False when it is time to stop. */
static bool pay(struct scrub *scrub, uint64_t bytes)
{
    WITH_LOCK(&scrub->lock);

    scrub->owed_bytes += (double)bytes;
    while (!scrub->stopping) {
        double bytes_per_ms = (double)(store_usage(scrub->store).used_bytes + 1) / (double)scrub->period_ms;
        uint64_t rest_ms = min_u64((uint64_t)(scrub->owed_bytes / bytes_per_ms), REST_MAX_MS);

        if (rest_ms == 0)
            break;
        condition_wait(&scrub->stopped, &scrub->lock, clock_ms() + rest_ms);
        scrub->owed_bytes -= (double)rest_ms * bytes_per_ms;
        scrub->owed_bytes = scrub->owed_bytes > 0 ? scrub->owed_bytes : 0;
    }
    return !scrub->stopping;
}

static bool scrub_page(struct scrub *scrub, struct id *cursor)
{
    AUTO_BUFFER page = {0};
    struct listing listing;
    struct error error;

    if (store_list(scrub->store, cursor, NO_BYTES, 0, &page, &error) < 0) {
        log_error("%s", error.text);
        *cursor = NO_ID;
        return pay(scrub, store_usage(scrub->store).used_bytes);
    }
    for (struct reader in = {buffer_bytes(&page)}; listing_next(&in, &listing);) {
        if (!pay(scrub, listing.tag.size + ROW_BYTES))
            return false;
        if (store_verify(scrub->store, &listing.tag) == -EBADMSG && listing.status == 0)
            agent_ask_for_audit(scrub->agent);
    }
    return pay(scrub, 4 * KIB);
}

/* Its place is not kept, as that would be a write. Starting anywhere serves a device that often restarts. */
static void *run(void *argument)
{
    struct scrub *scrub = argument;
    struct id cursor = store_draw_piece(scrub->store);

    while (scrub_page(scrub, &cursor))
        continue;
    return NULL;
}

struct scrub *scrub_start(struct store *store, struct agent *agent, uint64_t period_ms)
{
    struct scrub *scrub = NEW(struct scrub);

    *scrub = (struct scrub){store, agent, period_ms};
    mutex_init(&scrub->lock);
    condition_init(&scrub->stopped);
    scrub->thread = thread_start("scrub", run, scrub);
    return scrub;
}

void scrub_stop(struct scrub *scrub)
{
    if (!scrub)
        return;
    mutex_lock(&scrub->lock);
    scrub->stopping = true;
    condition_wake(&scrub->stopped);
    mutex_unlock(&scrub->lock);
    thread_join(scrub->thread);
    free(scrub);
}
