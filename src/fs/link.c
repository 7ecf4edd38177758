#include "edgefs/fs/link.h"

#include <errno.h>
#include <inttypes.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"

#define ANSWER_MAX_BYTES (16 * MIB)

/* After a refusal, a caller has the fog tried again if the last such try is this old, and waits this long. */
#define PROBE_FRESH_MS 50
#define PROBE_WAIT_MS 400

/* How often a call that backs off looks for a signal. */
#define PAUSE_STEP_MS 50

struct asking {
    struct fs *fs;
    const struct caller *caller;
    uint64_t generation;
};

void answer_free(struct answer *answer)
{
    call_free(&answer->call);
}

void link_lose(struct fs *fs, bool silent, const char *why)
{
    struct link *link = &fs->link;

    if (!link->up)
        return;
    link->up = false;
    for (struct realm *realm = fs->realms; realm; realm = realm->hh.next)
        realm->current = false;
    link->silent = silent;
    link->generation++;
    link->down_ms = clock_ms();
    link->probed_ms = 0;
    error_set(&link->why, 0, "%s", why);
    log_warning("the fog is away (%s); writes wait in the spool", why);
    condition_wake(&fs->changed);
}

bool link_reach(struct fs *fs, const struct caller *caller)
{
    struct link *link = &fs->link;
    uint64_t probes = link->probes;
    uint64_t now_ms = clock_ms();

    if (link->up || (probes > 0 && (link->silent || now_ms < link->demanded_ms + PROBE_FRESH_MS)))
        return link->up;
    /* The first try of all gets the whole timeout: the fog may be there, behind a slow link. */
    uint64_t deadline_ms = probes == 0 ? link->down_ms + fs->config->timeout_ms : now_ms + PROBE_WAIT_MS;
    int result = 0;

    link->probe_wanted = true;
    condition_wake(&fs->changed);
    /* A round that is under way may have been refused before the fog came back. */
    probes += probes > 0 && link->probing;
    while (!link->up && link->probes <= probes && result == 0)
        result = fs_wait(fs, caller, deadline_ms);
    link->demanded_ms = link->up ? 0 : clock_ms();
    link->silent |= result == -ETIMEDOUT;
    return link->up;
}

static int call_once(struct fs *fs, struct call *call)
{
    WITHOUT_LOCK(&fs->lock);

    return client_call(fs->link.client, call);
}

/* Nobody waits for an overloaded fog that is only being tried, so the others get their turn. */
static int call_unless_shunned(struct fs *fs, struct call *call)
{
    struct retreat *retreat = &fs->link.retreats[call->to - fs->config->fogs.items];

    if (clock_ms() < retreat->until_ms)
        return error_set(&call->error, -EBUSY, "%s is overloaded", call->to->text);
    TRY(call_once(fs, call));
    if (call->status == STATUS_OVERLOADED)
        retreat_note(retreat, clock_ms(), call->retry_after_ms, id_draw());
    else
        *retreat = (struct retreat){0};
    return 0;
}

/* Stands in for a call's callback. To send again what was refused is no progress. */
struct repeating {
    bool (*go_on)(void *context, uint64_t moved_bytes);
    void *context;
    uint64_t moved_bytes;
};

static bool repeat_goes_on(void *context, uint64_t moved_bytes)
{
    struct repeating *repeating = context;

    repeating->moved_bytes = max_u64(repeating->moved_bytes, moved_bytes);
    return !repeating->go_on || repeating->go_on(repeating->context, repeating->moved_bytes);
}

static int pause_until(struct fs *fs, struct call *call, uint64_t until_ms)
{
    WITHOUT_LOCK(&fs->lock);

    for (uint64_t now_ms; (now_ms = clock_ms()) < until_ms;) {
        if (!call->go_on(call->context, 0))
            return -EINTR;
        clock_sleep_ms(min_u64(until_ms - now_ms, PAUSE_STEP_MS));
    }
    return 0;
}

/* Only a commit is tried without end: whoever waits for one has a deadline of their own. */
static int call_patiently(struct fs *fs, const struct ask *ask, struct call *call)
{
    struct repeating repeating = {call->go_on, call->context};
    struct retreat *shunned = &fs->link.retreats[fs->link.fog];
    struct retreat retreat = {0};
    uint64_t generation = fs->link.generation;
    uint64_t patience_ms = call->patience_ms;
    uint64_t deadline_ms = ask->kind == ASK_COMMIT ? NO_DEADLINE : clock_ms() + patience_ms;
    int result;

    call->go_on = repeat_goes_on;
    call->context = &repeating;
    while ((result = call_once(fs, call)) == 0 && call->status == STATUS_OVERLOADED) {
        if (retreat.refusals == 0 && ask->kind == ASK_COMMIT)
            log_warning("writes wait in the spool: %s", call->error.text);
        retreat_note(&retreat, clock_ms(), call->retry_after_ms, id_draw());
        result = retreat.until_ms < deadline_ms ? pause_until(fs, call, retreat.until_ms) : -ETIMEDOUT;
        if (result == -ETIMEDOUT)
            *shunned = retreat;
        if (result < 0 || generation != fs->link.generation) /* after an outage, its records are late */
            break;
        call->patience_ms = min_u64(patience_ms, deadline_ms - retreat.until_ms);
    }
    call->go_on = repeating.go_on;
    call->context = repeating.context;
    return result;
}

int link_exchange(struct fs *fs, const struct ask *ask, struct bytes data, struct answer *answer)
{
    return link_exchange_with(fs, &fs->config->fogs.items[fs->link.fog], ask, data, answer);
}

int link_exchange_with(struct fs *fs, const struct address *fog, const struct ask *ask, struct bytes data,
                       struct answer *answer)
{
    AUTO_BUFFER encoded = {0};
    struct call *call = &answer->call;
    struct ask signed_ask = *ask;

    signed_ask.run = fs->run;
    signed_ask.patience_ms = ask->patience_ms ? ask->patience_ms : fs->config->timeout_ms;
    signed_ask.client = ask->kind == ASK_COMMIT ? bytes_of(fs->client) : NO_BYTES;
    signed_ask.edge = fs->config->edge ? bytes_of(fs->config->edge) : NO_BYTES;
    if (ask->kind == ASK_COMMIT) {
        fs->link.visits += fog != fs->link.committed_to;
        fs->link.committed_to = fog;
        signed_ask.token = fs->run + fs->link.visits;
    }
    ask_put(&encoded, &signed_ask);

    const struct bytes parts[] = {buffer_bytes(&encoded), data};
    answer->realm = realms_get(fs, ask->realm);
    call->to = fog;
    call->method = "POST";
    call->target = ASK_ROUTE;
    call->parts = parts;
    call->part_count = data.size ? 2 : 1;
    call->reply_max_bytes = ANSWER_MAX_BYTES;

    bool is_in_use = fs->link.up && fog == &fs->config->fogs.items[fs->link.fog];
    int result = is_in_use ? call_patiently(fs, ask, call) : call_unless_shunned(fs, call);
    call->parts = NULL;
    TRY(result);
    if (call->status != 200)
        return call->status >= 400
                   ? -EPROTO
                   : error_set(&call->error, -EPROTO, "%s answers %" PRIu32, call->to->text, call->status);
    answer->items = (struct reader){buffer_bytes(&call->reply)};
    result = news_open(&answer->items, &answer->head);
    if (result < 0)
        return error_set(&call->error, result, "%s does not speak version %d of the edgefs protocol",
                         call->to->text, PROTOCOL_VERSION);
    return 0;
}

int link_review(struct fs *fs, uint64_t generation, int result, struct answer *answer)
{
    struct link *link = &fs->link;

    if (result == 0 && !id_equal(answer->head.cluster, link->cluster))
        result = error_set(&answer->call.error, -ESTALE, "%s belongs to another cluster now",
                           answer->call.to->text);
    if (result < 0) {
        if (generation == link->generation && result != -EINTR)
            link_lose(fs, result == -ETIMEDOUT, answer->call.error.text);
        return -ENOTCONN;
    }
    link->home = answer->head.home;
    link->alone = answer->head.flags & NEWS_ALONE;
    link->total_bytes = answer->head.total_bytes;
    link->free_bytes = answer->head.free_bytes;
    link->min_replicas = answer->head.min_replicas;
    return 0;
}

static bool caller_waits_on(void *context, uint64_t moved_bytes)
{
    const struct asking *asking = context;

    (void)moved_bytes;
    return !fs_interrupted(asking->caller) && !asking->fs->stopping &&
           asking->generation == asking->fs->link.generation;
}

/* Only the exchange holds the feed back. A wait for the link must not, as the feed brings that up. */
static int exchange_lookup(struct fs *fs, const struct ask *ask, struct answer *answer)
{
    struct realm *realm = realms_get(fs, ask->realm);
    uint64_t era = realm->lookup_era;

    realm->lookups[era % 2]++;
    int result = link_exchange(fs, ask, NO_BYTES, answer);

    if (--realm->lookups[era % 2] == 0 && era != realm->lookup_era)
        condition_wake(&fs->changed);
    return result;
}

void link_await_lookups(struct fs *fs, struct realm *realm)
{
    uint64_t era = realm->lookup_era++;

    while (realm->lookups[era % 2] > 0)
        condition_wait(&fs->changed, &fs->lock, NO_DEADLINE);
}

static int ask_for(struct fs *fs, const struct caller *caller, const struct ask *ask, bool is_lookup,
                   struct answer *answer)
{
    if (realms_is_token(ask->realm))
        return -ENOTCONN;
    /* A second time, in case the fog has just restarted, or a fallback stands ready. */
    for (int tries = 0; tries < 2 && link_reach(fs, caller); tries++) {
        struct asking asking = {fs, caller, fs->link.generation};

        answer_free(answer);
        answer->call = (struct call){
            .patience_ms = fs->config->timeout_ms + ask->wait_ms,
            .go_on = caller_waits_on,
            .context = &asking,
        };
        int result = is_lookup ? exchange_lookup(fs, ask, answer) : link_exchange(fs, ask, NO_BYTES, answer);
        answer->call.context = NULL;
        if (result == -ECONNRESET && ask->flags & ASK_HASTY)
            return result;
        if (link_review(fs, asking.generation, result, answer) == 0)
            return answer->head.status == -EHOSTUNREACH ? -ENOTCONN : answer->head.status;
        if (result == -ETIMEDOUT || fs_interrupted(caller))
            break;
    }
    return fs_interrupted(caller) ? -EINTR : -ENOTCONN;
}

int link_ask(struct fs *fs, const struct caller *caller, const struct ask *ask, struct answer *answer)
{
    return ask_for(fs, caller, ask, false, answer);
}

int link_ask_until_done(struct fs *fs, const struct caller *caller, const struct ask *ask,
                        struct answer *answer)
{
    int result;

    do
        result = link_ask(fs, caller, ask, answer);
    while (result == -EINPROGRESS && !fs_interrupted(caller));
    return result == -EINPROGRESS ? -EINTR : result;
}

int link_look_up(struct fs *fs, const struct caller *caller, const struct ask *ask, struct answer *answer)
{
    return ask_for(fs, caller, ask, true, answer);
}
