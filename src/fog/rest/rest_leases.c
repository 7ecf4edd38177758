/* /v1/leases */
#include <errno.h>
#include <string.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/base/text.h"
#include "edgefs/fog/rest/rest.h"

#define DEFAULT_LEASE_MS 30000

/* Between two asks of a wait, this fog sees whether the caller is still there. */
#define WAIT_STEP_MS 5000

/* Keeps a lease's Idempotency-Key apart from a deed's. */
#define KEY_VERB 100

struct terms {
    uint64_t duration_ms, wait_ms;
    struct buffer holder;
};

static void terms_free(struct terms *terms)
{
    buffer_free(&terms->holder);
}

static int read_seconds(struct rest_call *call, const char *name, const json_t *value, double least,
                        uint64_t *duration_ms)
{
    double seconds = json_number_value(value);

    if (!json_is_number(value) || seconds < least || seconds * 1000 > LEASE_MAX_MS)
        return error_set(&call->exchange.error, -EINVAL, "%s must be a number from %g to %d", name, least,
                         LEASE_MAX_MS / 1000);
    *duration_ms = (uint64_t)(seconds * 1000);
    return 0;
}

static int read_terms(struct rest_call *call, enum lease_verb verb, struct terms *terms)
{
    AUTO_JSON *body = NULL;
    const char *name;
    json_t *value;

    buffer_printf(&terms->holder, "%s", request_peer(call->request));
    terms->duration_ms = verb == LEASE_OPEN ? DEFAULT_LEASE_MS : 0;
    TRY(rest_read_json(call, &body));
    json_object_foreach (body, name, value) {
        if (strcmp(name, "seconds") == 0)
            TRY(read_seconds(call, name, value, 0.1, &terms->duration_ms));
        else if (verb == LEASE_OPEN && strcmp(name, "wait") == 0)
            TRY(read_seconds(call, name, value, 0, &terms->wait_ms));
        else if (verb != LEASE_OPEN || strcmp(name, "holder") != 0)
            return error_set(&call->exchange.error, -EINVAL, "this call takes no \"%s\"",
                             SHOWN(bytes_of(name)));
        else if (json_get_bytes(body, name, &terms->holder) < 0)
            return error_set(&call->exchange.error, -EINVAL, "holder must be a string");
    }
    return 0;
}

/* Gives back the lease, or the place in the queue, of a caller that will not have it. */
static void withdraw(const struct exchange *of)
{
    AUTO_EXCHANGE exchange = {of->station, of->ask};

    exchange.ask.other.serial = LEASE_RELEASE;
    exchange.ask.wait_ms = 0;
    int result = route_ask(&exchange);

    if (result < 0 && result != -EBUSY)
        log_warning("a lease that nobody wants is left to run out: %s", exchange.error.text);
}

static int open_lease(struct rest_call *call, uint64_t wait_ms)
{
    struct exchange *exchange = &call->exchange;
    uint64_t deadline_ms = clock_ms() + wait_ms;
    int result;

    TRY(rest_read_key(call, KEY_VERB));
    exchange->ask.token = call->key.size ? checksum_short(buffer_bytes(&call->key)) >> 1 | 1 : id_draw();
    do {
        exchange->ask.wait_ms = min_u64(deadline_ms - min_u64(deadline_ms, clock_ms()), WAIT_STEP_MS);
        result = pathway_ask(exchange, PATHWAY_EXISTING, 0);
    } while (result == -EBUSY && clock_ms() < deadline_ms && !request_is_abandoned(call->request));

    /* A caller with a key may come back for its lease. */
    if (result == 0 && wait_ms && !call->key.size && request_is_abandoned(call->request))
        result = error_set(&exchange->error, -EBUSY, "the caller has hung up");
    if (result == -EBUSY && wait_ms)
        withdraw(exchange);
    return result;
}

int rest_lease(struct rest_call *call, enum lease_verb verb)
{
    struct ask *ask = &call->exchange.ask;
    AUTO(terms_free) struct terms terms = {0};
    AUTO_JSON *answer = NULL;

    TRY(rest_read_path(call));
    TRY(rest_allow_arguments(call, (const char *const[]){NULL}));
    TRY(read_terms(call, verb, &terms));
    ask->kind = ASK_LEASE;
    ask->other.serial = verb;
    ask->offset = terms.duration_ms;
    ask->body = buffer_bytes(&terms.holder);
    if (verb == LEASE_RENEW || verb == LEASE_RELEASE) {
        TRY(rest_read_token(call, &ask->token));
        if (!ask->token)
            return error_set(&call->exchange.error, -EINVAL,
                             "give the lease's token in the header Edgefs-Lease");
    }
    TRY(verb == LEASE_OPEN ? open_lease(call, terms.wait_ms)
                           : pathway_ask(&call->exchange, PATHWAY_EXISTING, 0));
    if (verb == LEASE_RELEASE) {
        request_reply(call->request, 204, NULL, NULL);
        return 0;
    }
    TRY(rest_take_answer(call, &answer));
    rest_reply(call, 200, answer);
    return 0;
}
