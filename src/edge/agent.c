#include "edgefs/edge/agent.h"

#include <errno.h>
#include <malloc.h>
#include <stdatomic.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/base/thread.h"
#include "edgefs/net/client.h"
#include "edgefs/net/hello.h"
#include "edgefs/net/json.h"

/*
 * While no fog accepts it: quick tries for some seconds, as fogs often come straight back, then slower ones.
 */
#define RETRY_FIRST_MS 250
#define RETRY_QUICK_COUNT 20
#define RETRY_LATER_MS 1000

#define LATE_INTERVALS 2

#define BEAT_PATIENCE_MS 2000
#define FAREWELL_PATIENCE_MS 300

struct agent {
    struct store *store;
    struct address_list fogs;
    struct client *client;
    uint64_t run;
    _Atomic bool wants_audit;
    pthread_t thread;
    bool started;

    /* These belong to the thread. */
    struct heartbeat self;
    const struct address *fog; /* that accepted the last heartbeat, if one did */
    uint64_t interval_ms;
    uint32_t failure_count;
    bool refused;
    bool greeted_twice;
    uint64_t overdue_ms; /* from then on, the fog may have taken it for lost */

    pthread_mutex_t lock; /* guards the rest */
    pthread_cond_t changed;
    bool woken, stopping, accepted;
};

/* A first fog that is silent must not make the edge miss its heartbeats at the fallback. */
static uint64_t patience_with(const struct agent *agent, const struct address *fog)
{
    return agent->fog && agent->fog != fog ? min_u64(BEAT_PATIENCE_MS, agent->interval_ms / agent->fogs.count)
                                           : BEAT_PATIENCE_MS;
}

static bool is_running(void *context, uint64_t moved_bytes)
{
    struct agent *agent = context;
    WITH_LOCK(&agent->lock);

    (void)moved_bytes;
    return !agent->stopping;
}

/* -EACCES if the fog answers, and refuses. */
static int send_to(struct agent *agent, const struct address *fog, uint64_t *interval_ms, struct error *error)
{
    static const char *const headers[] = {"Content-Type: application/json", NULL};
    AUTO_JSON *json = heartbeat_to_json(&agent->self);
    AUTO_FREE char *text = json_dumps(json, JSON_COMPACT);
    const struct bytes body = bytes_of(text ? text : "");
    AUTO_CALL call = {
        .to = fog,
        .method = "POST",
        .target = HEARTBEAT_ROUTE,
        .headers = headers,
        .parts = &body,
        .part_count = 1,
        .patience_ms = agent->self.leaving ? FAREWELL_PATIENCE_MS : patience_with(agent, fog),
        .reply_max_bytes = HEARTBEAT_MAX_BYTES,
        .go_on = agent->self.leaving ? NULL : is_running,
        .context = agent,
    };

    if (client_call(agent->client, &call) < 0 || call.status != 200) {
        bool refused = call.result == 0 &&
                       (call.status == 400 || call.status == 401 || call.status == 403 || call.status == 409);
        return error_set(error, call.result == -EINTR ? -EINTR : (refused ? -EACCES : -EIO), "%s",
                         call.error.text);
    }
    AUTO_JSON *answer = json_loadb(buffer_text(&call.reply), call.reply.size, 0, NULL);
    json_int_t asked_ms = json_integer_value(json_object_get(answer, "heartbeat_ms"));
    if (asked_ms <= 0)
        return error_set(error, -EBADMSG, "%s does not answer like a fog", fog->text);
    *interval_ms = (uint64_t)asked_ms;
    return 0;
}

/*
 * Gives the fog the chance to refuse a clone (-EACCES). That is done before the first two heartbeats, as two
 * that start at the same moment both pass the first time.
 */
static int greet(struct agent *agent, const struct address *fog, struct error *error)
{
    bool joined = agent->fog == fog && clock_ms() < agent->overdue_ms;

    if (joined && agent->greeted_twice && !agent->wants_audit)
        return 0;
    bool asks = joined && atomic_exchange(&agent->wants_audit, false);
    AUTO_BUFFER hello = {0};

    cargo_put_head(&hello, agent->self.id);
    put_uint(&hello, agent->run);
    put_uint(&hello, asks);
    const struct bytes body = buffer_bytes(&hello);
    AUTO_CALL call = {.to = fog,
                      .method = "POST",
                      .target = HELLO_ROUTE,
                      .parts = &body,
                      .part_count = 1,
                      .patience_ms = patience_with(agent, fog),
                      .go_on = is_running,
                      .context = agent};
    int result = client_call(agent->client, &call);
    bool refused = result == 0 && call.status == 409;

    agent->greeted_twice = joined;
    if (refused || (asks && call.status != 200))
        agent->wants_audit = true;
    if (result < 0 || refused)
        return error_set(error, refused ? -EACCES : (result == -EINTR ? -EINTR : -EIO), "%s",
                         call.error.text);
    return 0; /* what else may be wrong, the heartbeat will tell */
}

static void note_success(struct agent *agent, const struct address *fog, uint64_t interval_ms)
{
    if (agent->fog != fog)
        log_info("joined the fog at %s", fog->text);
    agent->fog = fog;
    agent->interval_ms = interval_ms;
    agent->overdue_ms = clock_ms() + LATE_INTERVALS * interval_ms;
    agent->failure_count = 0;
    WITH_LOCK(&agent->lock);
    agent->accepted = true;
    condition_wake(&agent->changed);
}

static void note_failure(struct agent *agent, bool refused, const struct error *error)
{
    if (agent->failure_count == 0 || refused != agent->refused)
        log_warning("%s, and will keep trying: %s", refused ? "was refused by the fog" : "has no fog",
                    error->text);
    agent->fog = NULL;
    agent->refused = refused;
    agent->failure_count = (uint32_t)min_u64(agent->failure_count + 1, RETRY_QUICK_COUNT);
}

/* Returns how long until the next one. A fog that refuses is still there, so its fallbacks are not asked. */
static uint64_t beat(struct agent *agent)
{
    struct error first = {0};
    bool refused = false;

    agent->self.usage = store_usage(agent->store);
    for (size_t i = 0; i < agent->fogs.count && !refused; i++) {
        struct error error;
        uint64_t interval_ms = 0;
        int result = greet(agent, &agent->fogs.items[i], &error);
        if (result == 0)
            result = send_to(agent, &agent->fogs.items[i], &interval_ms, &error);
        if (result == 0)
            note_success(agent, &agent->fogs.items[i], interval_ms);
        if (result == 0 || result == -EINTR)
            return interval_ms;
        refused = result == -EACCES;
        if (i == 0 || refused)
            first = error;
    }
    note_failure(agent, refused, &first);
    return agent->failure_count < RETRY_QUICK_COUNT ? RETRY_FIRST_MS : RETRY_LATER_MS;
}

/* False when it is time to stop. */
static bool rest_until(struct agent *agent, uint64_t deadline_ms)
{
    WITH_LOCK(&agent->lock);

    while (!agent->woken && !agent->stopping && condition_wait(&agent->changed, &agent->lock, deadline_ms))
        continue;
    agent->woken = false;
    return !agent->stopping;
}

static void *run(void *argument)
{
    struct agent *agent = argument;
    struct error error;
    uint64_t interval_ms;

    for (uint64_t due_ms = clock_ms(); rest_until(agent, due_ms);) {
        due_ms = clock_ms();
        due_ms += beat(agent);
        malloc_trim(0); /* or the memory of one busy moment would stay for good */
    }
    agent->self.leaving = true;
    if (agent->fog && send_to(agent, agent->fog, &interval_ms, &error) < 0)
        log_info("could not tell the fog that it stops: %s", error.text);
    return NULL;
}

struct agent *agent_open(const struct heartbeat *self, uint64_t run, const struct address_list *fogs,
                         struct store *store)
{
    struct agent *agent = NEW(struct agent);

    agent->store = store;
    agent->run = run;
    agent->wants_audit = true; /* its disk may be an older one than it stopped with */
    agent->fogs = *fogs;
    agent->self = *self;
    agent->client = client_open();
    client_secure(agent->client, fogs->token);
    mutex_init(&agent->lock);
    condition_init(&agent->changed);
    return agent;
}

void agent_start(struct agent *agent)
{
    agent->thread = thread_start("heartbeat", run, agent);
    agent->started = true;
}

void agent_wake(struct agent *agent)
{
    WITH_LOCK(&agent->lock);

    agent->woken = true;
    condition_wake(&agent->changed);
}

void agent_ask_for_audit(struct agent *agent)
{
    agent->wants_audit = true;
}

bool agent_await_fog(struct agent *agent, uint64_t patience_ms)
{
    uint64_t now_ms = clock_ms();
    uint64_t deadline_ms = now_ms + min_u64(patience_ms, NO_DEADLINE - now_ms);
    WITH_LOCK(&agent->lock);

    while (!agent->accepted && condition_wait(&agent->changed, &agent->lock, deadline_ms))
        continue;
    return agent->accepted;
}

void agent_stop(struct agent *agent)
{
    if (!agent || !agent->started)
        return;
    mutex_lock(&agent->lock);
    agent->stopping = true;
    condition_wake(&agent->changed);
    mutex_unlock(&agent->lock);
    thread_join(agent->thread);
    agent->started = false;
}

void agent_close(struct agent *agent)
{
    if (!agent)
        return;
    agent_stop(agent);
    client_close(agent->client);
    pthread_cond_destroy(&agent->changed);
    pthread_mutex_destroy(&agent->lock);
    free(agent);
}
