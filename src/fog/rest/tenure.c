#include "edgefs/fog/rest/tenure.h"

#include <errno.h>

uint64_t tenure_left_ms(const struct tenure *tenure, uint64_t now_ms)
{
    return tenure->expires_ms > now_ms ? tenure->expires_ms - now_ms : 0;
}

enum tenure_verdict tenure_judge(const struct tenure *tenure, struct tenure_writer writer, uint64_t now_ms)
{
    if (!tenure->token || writer.token == tenure->token || (writer.run && writer.run == tenure->run))
        return TENURE_ADMIT;
    return tenure_left_ms(tenure, now_ms) ? TENURE_REFUSE : TENURE_OUST;
}

int tenure_open(struct tenure *tenure, const struct tenure *wanted, uint64_t now_ms)
{
    uint64_t fence = max_u64(wanted->fence, tenure->fence + 1);

    if (tenure_left_ms(tenure, now_ms))
        return -EBUSY;
    *tenure = *wanted;
    tenure->fence = fence;
    tenure->expires_ms = now_ms + wanted->duration_ms;
    return 0;
}

int tenure_renew(struct tenure *tenure, uint64_t token, uint64_t duration_ms, uint64_t now_ms)
{
    if (!token || token != tenure->token)
        return -EBUSY;
    tenure->duration_ms = duration_ms ? duration_ms : tenure->duration_ms;
    tenure->expires_ms = now_ms + tenure->duration_ms;
    return 0;
}

int tenure_release(struct tenure *tenure, uint64_t token)
{
    if (!token || token != tenure->token)
        return -EBUSY;
    *tenure = (struct tenure){0};
    return 0;
}

void tenure_revive(struct tenure *tenure, uint64_t started_ms)
{
    tenure->expires_ms = started_ms + tenure->duration_ms;
}

static void sweep(struct tenure_queue *queue, uint64_t token, uint64_t now_ms)
{
    size_t kept = 0;

    for (size_t i = 0; i < queue->count; i++)
        if (queue->all[i].token != token && queue->all[i].until_ms > now_ms)
            queue->all[kept++] = queue->all[i];
    queue->count = kept;
}

int tenure_join(struct tenure_queue *queue, const struct tenure_waiter *waiter, uint64_t now_ms)
{
    size_t place = 0;

    sweep(queue, 0, now_ms);
    while (place < queue->count && queue->all[place].token != waiter->token)
        place++;
    if (place == TENURE_WAITERS_MAX)
        return -EAGAIN;
    queue->all[place] = *waiter;
    queue->count += place == queue->count;
    return 0;
}

void tenure_leave(struct tenure_queue *queue, uint64_t token)
{
    sweep(queue, token, 0);
}

uint64_t tenure_turn_ms(const struct tenure_queue *queue, int64_t stream, uint64_t token, uint64_t now_ms)
{
    for (const struct tenure_waiter *waiter = queue->all; waiter < queue->all + queue->count; waiter++)
        if (waiter->stream == stream && waiter->until_ms > now_ms)
            return waiter->token == token ? 0 : waiter->until_ms;
    return 0;
}

size_t tenure_count_waiters(const struct tenure_queue *queue, int64_t stream, uint64_t now_ms)
{
    size_t count = 0;

    for (size_t i = 0; i < queue->count; i++)
        count += queue->all[i].stream == stream && queue->all[i].until_ms > now_ms;
    return count;
}
