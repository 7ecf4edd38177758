/*
 * How ledgers meet. A request and its answer have one form: the protocol's version, the digest of the
 * sender's ledger, and a list. The answer's list is the whole ledger, if the digests still differ.
 */
#include <errno.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/log.h"
#include "edgefs/base/text.h"
#include "edgefs/fog/guard/guard.h"
#include "edgefs/net/ask.h"

#define LEDGER_ROUTE "/v1/fog/tokens"
#define MESSAGE_MAX_BYTES (LEDGER_MAX_BYTES + KIB)
#define CALL_PATIENCE_MS 1500
#define FIRST_ROUND_PATIENCE_MS 1000
#define ROUND_GAP_MS 1000
#define UNINFORMED_GAP_MS 50

struct offer {
    const struct peer *peer;
    struct call call;
};

static void put_head(struct guard *guard, struct buffer *out)
{
    put_uint(out, PROTOCOL_VERSION);
    put_fixed64(out, ledger_digest(guard->ledger));
}

static int take_message(struct guard *guard, struct bytes message, uint64_t *digest, struct error *error)
{
    struct reader in = {message};

    if (get_uint(&in) != PROTOCOL_VERSION)
        return error_set(error, -EPROTO, "this fog speaks version %d of the edgefs protocol",
                         PROTOCOL_VERSION);
    *digest = get_fixed64(&in);
    return in.failed ? error_set(error, -EBADMSG, "the list of tokens is cut short")
                     : guard_learn(guard, in.rest, error);
}

static void answer(void *context, struct request *request)
{
    struct guard *guard = context;
    AUTO_BUFFER reply = {0};
    struct error error;
    uint64_t digest = 0;
    int result = take_message(guard, request_body(request), &digest, &error);

    /* Or two new fogs could take each other's word that nothing is revoked. */
    if (result == 0 && !guard->informed && !ledger_is_on_disk(guard->ledger))
        result = error_set(&error, -EAGAIN, "this fog has no list of tokens yet");
    if (result < 0) {
        request_fail(request, result, "%s", error.text);
        return;
    }
    put_head(guard, &reply);
    if (digest != ledger_digest(guard->ledger))
        ledger_add_list(guard->ledger, &reply);
    request_reply(request, 200, "application/octet-stream", &reply);
}

void guard_serve_fogs(struct guard *guard)
{
    static const struct route route = {"POST", LEDGER_ROUTE, answer, MESSAGE_MAX_BYTES, .access = FOR_FOGS};

    server_route(guard->config.server, &route, 1, guard);
}

/* Needs the lock. */
static struct accord *accord_with(struct guard *guard, struct id fog)
{
    for (size_t i = 0; i < guard->accord_count; i++)
        if (id_equal(guard->accords[i].fog, fog))
            return &guard->accords[i];
    struct accord *accord = PUSH(guard->accords, guard->accord_count);

    *accord = (struct accord){fog};
    return accord;
}

static bool agrees(struct guard *guard, const struct peer *peer)
{
    uint64_t digest = ledger_digest(guard->ledger);
    WITH_LOCK(&guard->lock);

    return accord_with(guard, peer->card.id)->digest == digest;
}

static bool goes_on(void *context, uint64_t moved_bytes)
{
    (void)moved_bytes;
    return !((const struct guard *)context)->stopping;
}

static bool take_answer(struct guard *guard, const struct offer *offer)
{
    struct error error;
    uint64_t digest = 0;

    if (offer->call.result < 0 || offer->call.status != 200)
        return false; /* that a fog is away, or refuses this one, is logged with the heartbeats */
    if (take_message(guard, buffer_bytes(&offer->call.reply), &digest, &error) < 0) {
        log_warning("cannot take the list of tokens from fog %s: %s", offer->peer->card.name, error.text);
        return false;
    }
    WITH_LOCK(&guard->lock);

    accord_with(guard, offer->peer->card.id)->digest = digest;
    return true;
}

/* Calls those of `peers` that are not NULL, all at once, and leaves only the ones that answered. */
static void offer_to(struct guard *guard, const struct peer **peers, size_t count, struct bytes list)
{
    AUTO_FREE struct offer *offers = memory_zeroed(count, sizeof(*offers));
    struct flight *flight = flight_open(guard->config.client);
    AUTO_BUFFER head = {0};

    put_head(guard, &head);
    const struct bytes parts[] = {buffer_bytes(&head), list};

    for (size_t i = 0; i < count; i++) {
        if (!peers[i])
            continue;
        offers[i] = (struct offer){
            peers[i],
            {&peers[i]->card.address, "POST", LEDGER_ROUTE, .parts = parts, .part_count = list.size ? 2 : 1,
             .patience_ms = guard->informed ? CALL_PATIENCE_MS : FIRST_ROUND_PATIENCE_MS,
             .reply_max_bytes = MESSAGE_MAX_BYTES, .go_on = goes_on, .context = guard}};
        flight_add(flight, &offers[i].call, UINT64_MAX);
    }
    while (flight_pump(flight, CALL_PATIENCE_MS) > 0)
        continue;
    flight_close(flight);
    for (size_t i = 0; i < count; i++) {
        if (peers[i] && !take_answer(guard, &offers[i]))
            peers[i] = NULL;
        call_free(&offers[i].call);
    }
}

/* The caller frees the array. It has NULL for this fog, and unless `all`, for those that G3 leaves alone. */
static const struct peer **choose_peers(struct guard *guard, const struct circle *circle, bool all)
{
    const struct peer **peers = (const struct peer **)memory_zeroed(circle->overlay.count, sizeof(void *));

    for (size_t i = 0; i < circle->overlay.count; i++) {
        const struct peer *peer = &circle->peers[i];
        if (i != circle->self && (all || (peer->up && !agrees(guard, peer))))
            peers[i] = peer;
    }
    return peers;
}

json_t *guard_announce(struct guard *guard, struct bytes list)
{
    WITH_CIRCLE(circle, guard->config.members);
    AUTO_FREE const struct peer **peers = choose_peers(guard, circle, true);
    json_t *missing = json_array();

    offer_to(guard, peers, circle->overlay.count, list);
    for (size_t i = 0; i < circle->overlay.count; i++)
        if (i != circle->self && !peers[i])
            json_array_append_new(missing, json_string(SHOWN(bytes_of(circle->peers[i].card.name))));
    return missing;
}

/* Returns whether the ledger is now known to be the cluster's. */
static bool level(struct guard *guard)
{
    WITH_CIRCLE(circle, guard->config.members);
    size_t count = circle->overlay.count;
    AUTO_FREE const struct peer **peers = choose_peers(guard, circle, !guard->informed);
    AUTO_BUFFER list = {0};
    bool heard = count == 1 && id_is_set(circle->cluster);

    offer_to(guard, peers, count, NO_BYTES);
    for (size_t i = 0; i < count; i++) {
        heard |= peers[i] != NULL;
        if (peers[i] && agrees(guard, peers[i]))
            peers[i] = NULL;
        else if (peers[i] && list.size == 0)
            ledger_add_list(guard->ledger, &list);
    }
    if (list.size)
        offer_to(guard, peers, count, buffer_bytes(&list));
    return heard || ledger_is_on_disk(guard->ledger) || guard->config.is_root;
}

/* False when it is time to stop. */
static bool rest(struct guard *guard, bool informed)
{
    uint64_t deadline_ms = clock_ms() + (informed ? ROUND_GAP_MS : UNINFORMED_GAP_MS);
    WITH_LOCK(&guard->lock);

    guard->informed = informed;
    condition_wake(&guard->changed);
    while (!guard->stopping && condition_wait(&guard->changed, &guard->lock, deadline_ms))
        continue;
    return !guard->stopping;
}

void *guard_spread(void *argument)
{
    struct guard *guard = argument;
    bool informed = false;
    int saved = 0;
    struct error error;

    do {
        int before = saved;

        informed |= level(guard);
        saved = informed ? ledger_save(guard->ledger, &error) : 0;
        if (saved < 0 && saved != before)
            log_error("%s", error.text);
    } while (rest(guard, informed));
    return NULL;
}
