#include "edgefs/fs/muster.h"

#include "edgefs/base/memory.h"

void muster_note_arrival(struct muster *muster)
{
    muster->arrived++;
}

void muster_note_departure(struct muster *muster)
{
    *muster = (struct muster){.aboard = muster->arrived};
}

void muster_note_return(struct muster *muster, uint64_t left_ms, uint64_t now_ms)
{
    muster->expected = muster->aboard + muster->arrived;
    muster->until_ms = now_ms + min_u64(now_ms - left_ms, MUSTER_MAX_MS);
}

uint64_t muster_due_ms(const struct muster *muster)
{
    return muster->arrived > 0 && muster->arrived < muster->expected ? muster->until_ms : 0;
}
