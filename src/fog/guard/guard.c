#include "edgefs/fog/guard/guard.h"

#include <errno.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/fog/edges/roster.h"

#define INFORMED_PATIENCE_MS 1800 /* less than an edge waits for the answer to a heartbeat */

static bool is_revoked(void *context, uint64_t token)
{
    const struct guard *guard = context;

    return ledger_is_revoked(guard->ledger, token);
}

int guard_learn(struct guard *guard, struct bytes list, struct error *error)
{
    int result = ledger_merge(guard->ledger, list);

    if (result != 0)
        roster_expel(guard->config.roster, is_revoked, guard);
    if (guard->informed)
        TRY(ledger_save(guard->ledger, error));
    return result < 0 ? error_system(error, result, "cannot add to the list of tokens") : 0;
}

/* Those of `edgefs init` were issued with no fog to list them, and could not be revoked if they stayed so. */
static void note_grant(struct guard *guard, const struct grant *grant)
{
    AUTO_BUFFER list = {0};
    struct error error;

    if (ledger_has(guard->ledger, grant->id))
        return;
    ledger_entry_put(&list, &(struct ledger_entry){*grant});
    if (guard_learn(guard, buffer_bytes(&list), &error) < 0)
        log_error("%s", error.text);
}

static bool await_informed(struct guard *guard)
{
    uint64_t deadline_ms = clock_ms() + INFORMED_PATIENCE_MS;
    WITH_LOCK(&guard->lock);

    while (!guard->informed && !guard->stopping && condition_wait(&guard->changed, &guard->lock, deadline_ms))
        continue;
    return guard->informed;
}

static int identify(void *context, struct bytes bearer, struct grant *grant, struct error *error)
{
    struct guard *guard = context;
    const struct token *own = guard->config.token;
    struct token token;

    TRY(token_parse(bearer, &token, error));
    if (!token_is_genuine(&token, &own->keys))
        return error_set(error, -EKEYREJECTED, "the token was not issued by this cluster");
    if (!guard->informed && token.grant.role != ROLE_FOG && !await_informed(guard))
        return error_set(error, -EAGAIN,
                         "this fog has not yet heard from its cluster which tokens are revoked");
    if (is_revoked(guard, token.grant.id))
        return error_set(error, -EKEYREVOKED, "the token %s has been revoked", token.grant.name);
    /* It hears of no more revocations, so its callers had better go to a fallback. */
    if (is_revoked(guard, own->grant.id))
        return error_set(error, -EAGAIN, "this fog's own token has been revoked");
    note_grant(guard, &token.grant);
    *grant = token.grant;
    return 0;
}

static int secure(struct guard *guard, struct error *error)
{
    const struct guard_config *config = &guard->config;
    const struct token *token = config->token;

    TRY(ledger_open(config->home, &token->cluster, &guard->ledger, error));
    if (is_revoked(guard, token->grant.id))
        return error_set(error, -EKEYREVOKED, "this fog's token %s has been revoked; give it a new one",
                         token->grant.name);
    server_secure(config->server, &token->keys,
                  &(struct porter){config->aliases, identify, is_revoked, guard});
    client_secure(config->client, token);
    roster_secure(config->roster, token);
    note_grant(guard, &token->grant);
    guard_serve_fogs(guard);
    return 0;
}

int guard_open(const struct guard_config *config, struct guard **opened, struct error *error)
{
    struct guard *guard = NEW(struct guard);

    guard->config = *config;
    mutex_init(&guard->issuing);
    mutex_init(&guard->lock);
    condition_init(&guard->changed);
    int result = config->token ? secure(guard, error) : 0;

    if (result < 0) {
        guard_close(guard);
        return result;
    }
    guard_serve_admins(guard);
    *opened = guard;
    return 0;
}

void guard_start(struct guard *guard)
{
    guard->started = guard->config.token != NULL;
    if (guard->started)
        guard->thread = thread_start("guard", guard_spread, guard);
}

void guard_stop(struct guard *guard)
{
    if (!guard || !guard->started)
        return;
    {
        WITH_LOCK(&guard->lock);
        guard->stopping = true;
        condition_wake(&guard->changed);
    }
    thread_join(guard->thread);
}

void guard_close(struct guard *guard)
{
    if (!guard)
        return;
    ledger_close(guard->ledger);
    free(guard->accords);
    free(guard);
}
