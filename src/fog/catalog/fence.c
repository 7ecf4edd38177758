#include "edgefs/fog/catalog/fence.h"

#include <errno.h>

#include "edgefs/base/thread.h"

/* What was under way in a crash is the first to be sent again, so later records need not be remembered. */
#define STRETCHES_MAX 16384

/* Records of one writer, with no gap between their sequences. */
struct stretch {
    uint64_t run, first, last;
};

struct fence {
    pthread_mutex_t lock;
    uint64_t ripe_tick, ripening_tick;
    struct stretch *settled;
    size_t settled_count;
};

struct fence *fence_open(void)
{
    struct fence *fence = NEW(struct fence);

    mutex_init(&fence->lock);
    return fence;
}

void fence_close(struct fence *fence)
{
    free(fence->settled);
    free(fence);
}

static uint64_t fence_of(struct txn *txn, uint64_t epoch)
{
    return (uint64_t)DB_INT(txn->db, "SELECT tick FROM fences WHERE epoch = ?", epoch);
}

static void raise_to(struct txn *txn, uint64_t tick)
{
    if (tick <= fence_of(txn, txn->epoch))
        return;
    DB_RUN(txn->db, "REPLACE INTO fences VALUES (?, ?)", txn->epoch, tick);
    txn->tick = max_u64(txn->tick, tick); /* new plans must not fall behind it */
}

uint64_t fence_ripe_tick(struct fence *fence)
{
    WITH_LOCK(&fence->lock);

    return fence->ripe_tick;
}

bool fence_admits(struct txn *txn, const struct label *label)
{
    return label->version >= fence_of(txn, label->epoch);
}

void fence_screen(struct txn *txn, struct commit *commit)
{
    const struct label *admitted = NULL;

    for (size_t i = 0; i < commit->count; i++) {
        struct parcel *parcel = commit->all[i].parcel;
        if (!parcel || parcel->status < 0 ||
            (admitted && admitted->epoch == parcel->label.epoch &&
             admitted->version == parcel->label.version))
            continue;
        if (parcel->label.epoch == txn->epoch && fence_admits(txn, &parcel->label)) /* F4 */
            admitted = &parcel->label;
        else
            parcel->status =
                error_set(&commit->why, -EAGAIN, "the upload took too long, and must start again");
    }
    if (admitted)
        raise_to(txn, commit->ripe_tick);
}

void fence_note_settled(const struct commit *commit)
{
    struct fence *fence = commit->exchange->station->fence;
    WITH_LOCK(&fence->lock);

    for (size_t i = 0; i < commit->count && fence->settled_count < STRETCHES_MAX; i++) {
        const struct record *record = &commit->all[i].record;
        struct stretch *last = fence->settled_count ? &fence->settled[fence->settled_count - 1] : NULL;

        if (!commit->all[i].settled || (commit->all[i].parcel && !commit->all[i].used_piece))
            continue;
        if (last && last->run == record->run && last->last + 1 == record->first_seq)
            last->last = record->seq;
        else
            *PUSH(fence->settled, fence->settled_count) =
                (struct stretch){record->run, record->first_seq, record->seq};
    }
}

void fence_ripen(struct fence *fence, uint64_t tick)
{
    WITH_LOCK(&fence->lock);

    fence->ripe_tick = fence->ripening_tick;
    fence->ripening_tick = tick;
}

static bool was_sent_again(struct fence *fence, const struct label *label)
{
    WITH_LOCK(&fence->lock);

    for (size_t i = 0; i < fence->settled_count; i++)
        if (fence->settled[i].run == label->run && fence->settled[i].first <= label->seq &&
            label->seq <= fence->settled[i].last)
            return true;
    return false;
}

bool fence_condemns(struct fence *fence, struct txn *txn, const struct label *label)
{
    if (!id_equal(label->catalog, txn->id))
        return false;
    if (label->version < fence_of(txn, label->epoch))
        return true;
    return label->epoch == txn->epoch ? label->version <= fence_ripe_tick(fence)
                                      : was_sent_again(fence, label);
}

void fence_raise_past(struct txn *txn, const struct label *label)
{
    if (label->epoch == txn->epoch)
        raise_to(txn, label->version + 1);
}
