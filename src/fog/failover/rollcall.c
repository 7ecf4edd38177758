#include "edgefs/fog/failover/rollcall.h"

#include "edgefs/fog/cluster/fanout.h"

#define PROBE_PATIENCE_MS 2500

static bool read_answer(const struct exchange *exchange, const struct peer *peer, struct holding *holding)
{
    return holding_get(buffer_bytes(&exchange->text), holding) == 0 && id_equal(holding->fog, peer->card.id);
}

static void take(void *context, size_t fog, const struct exchange *exchange, int status)
{
    struct rollcall *rollcall = context;
    struct holding holding;

    if (status == 0 && read_answer(exchange, &rollcall->circle->peers[fog], &holding))
        rollcall->answers[fog] = holding;
}

void rollcall_run(struct rollcall *rollcall)
{
    const struct circle *circle = rollcall->circle;
    AUTO_FREE bool *chosen = memory_zeroed(circle->overlay.count, sizeof(*chosen));
    AUTO_BUFFER title = {0};

    rollcall_free(rollcall);
    rollcall->answers = memory_zeroed(circle->overlay.count, sizeof(*rollcall->answers));
    for (size_t i = 0; i < circle->overlay.count; i++)
        chosen[i] =
            rollcall->fogs ? edge_set_has(rollcall->fogs, circle->peers[i].card.id) : !circle->peers[i].lost;
    if (rollcall->title)
        title_put(&title, rollcall->title);
    const struct ask ask = {ASK_COPY, rollcall->probes ? ASK_TEST : 0, .token = rollcall->realm,
                            .patience_ms = rollcall->patience_ms, .body = buffer_bytes(&title)};

    fanout_run(&(struct fanout){rollcall->station, circle, chosen, ask, take, rollcall});
}

void rollcall_free(struct rollcall *rollcall)
{
    free(TAKE(rollcall->answers));
}

const struct holding *rollcall_answer_of(const struct rollcall *rollcall, struct id fog)
{
    for (size_t i = 0; id_is_set(fog) && i < rollcall->circle->overlay.count; i++)
        if (id_equal(rollcall->answers[i].fog, fog))
            return &rollcall->answers[i];
    return NULL;
}

const struct holding *rollcall_best(const struct rollcall *rollcall)
{
    const struct holding *best = NULL;

    for (size_t i = 0; i < rollcall->circle->overlay.count; i++) {
        const struct holding *each = &rollcall->answers[i];

        if (each->milestone.epoch && (!best || milestone_is_before(&best->milestone, &each->milestone)))
            best = each;
    }
    return best;
}

bool rollcall_probe(struct station *station, const struct peer *peer)
{
    AUTO_EXCHANGE exchange = {station, {ASK_COPY, .patience_ms = PROBE_PATIENCE_MS}};

    return route_ask_peer(&exchange, &(struct peer){peer->card}) == 0 &&
           id_equal(get_id(&(struct reader){buffer_bytes(&exchange.text)}), peer->card.id);
}
