/* What holds the healer's work back: one batch at a time, the repair rate, and what has failed before. */
#include "edgefs/base/clock.h"
#include "edgefs/fog/care/healer_parts.h"

#define GUEST_WAIT_MS 10

/* So that a wait for the rate notices a fog that is stopping. */
#define REST_MAX_MS 250

uint64_t healer_key_of(struct id edge)
{
    return edge.run ^ edge.serial;
}

pthread_mutex_t *healer_take_turn(struct healer *healer, bool as_guest)
{
    while (!as_guest && healer->guest_count > 0)
        clock_sleep_ms(GUEST_WAIT_MS);
    healer->guest_count += as_guest;
    mutex_lock(&healer->working);
    healer->guest_count -= as_guest;
    while (!as_guest && !healer->station->stopping && clock_ms() < healer->paid_ms) {
        uint64_t rest_ms = min_u64(healer->paid_ms - min_u64(healer->paid_ms, clock_ms()), REST_MAX_MS);
        WITHOUT_LOCK(&healer->working);

        clock_sleep_ms(rest_ms);
    }
    return &healer->working;
}

/* Once for a batch, however many of its pieces an edge refused. */
void healer_judge_edge(struct healer *healer, struct id edge, bool took_copy)
{
    WITH_LOCK(&healer->lock);

    if (backoff_holds(&healer->failing, healer_key_of(edge), clock_ms()))
        return;
    if (took_copy)
        backoff_pardon(&healer->failing, healer_key_of(edge));
    else
        backoff_strike(&healer->failing, healer_key_of(edge), clock_ms());
}

void healer_judge_work(struct healer *healer, uint64_t key, bool helped)
{
    WITH_LOCK(&healer->lock);

    if (helped)
        backoff_pardon(&healer->stuck, key);
    else
        backoff_strike(&healer->stuck, key, clock_ms());
}

bool healer_is_stuck(struct healer *healer, uint64_t key)
{
    WITH_LOCK(&healer->lock);

    return backoff_holds(&healer->stuck, key, clock_ms());
}

void healer_pay(struct healer *healer, uint64_t started_ms, uint64_t bytes)
{
    healer->paid_ms = started_ms + bytes * 1000 / healer->rate_bytes;
}

int healer_mend(struct healer *healer, struct mend *mend, struct error *error)
{
    uint64_t started_ms = clock_ms();
    int result = mend->count > 0 ? mend_run(mend, healer->station, error) : 0;

    healer_pay(healer, started_ms, mend->copied_bytes);
    for (size_t i = 0; i < mend->count; i++) {
        const struct mending *item = &mend->items[i];

        for (uint32_t j = 0; j < item->stored.count; j++)
            healer_judge_edge(healer, item->stored.edges[j], true);
        for (uint32_t j = 0; j < item->refused.count; j++)
            healer_judge_edge(healer, item->refused.edges[j], false);
    }
    WITH_LOCK(&healer->lock);
    healer->copied_bytes += mend->copied_bytes;
    healer->replaced_count += mend->replaced_count;
    return result;
}
