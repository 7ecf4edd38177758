#include "edgefs/fog/care/merge_plan.h"

#include "edgefs/net/record.h"

/* A run that has neither is not worth the commits that it takes. */
#define RUN_MIN_SHREDS 32
#define RUN_MIN_BYTES (32 * KIB)

#define TWIN_MAX_DISTANCE 64

bool merge_plan_find_twin(const struct shred *shreds, size_t first, size_t at, size_t *twin)
{
    if (shreds[at].extent.length == shreds[at].piece_bytes)
        return false;
    for (*twin = at; (*twin)-- > first && at - *twin <= TWIN_MAX_DISTANCE;)
        if (shreds[*twin].extent.piece == shreds[at].extent.piece)
            return true;
    return false;
}

static uint64_t read_cost(const struct shred *shreds, size_t first, size_t at)
{
    size_t twin;

    return merge_plan_find_twin(shreds, first, at, &twin) ? 0 : shreds[at].piece_bytes;
}

/* P2. */
static bool pins_dead_bytes(const struct shred *shred)
{
    return shred->piece_bytes >= shred->live_bytes + max_u64(shred->live_bytes, MERGE_DEAD_MIN_BYTES);
}

/* P1: the longest run from `first`, which may be empty. */
static struct merge_run join_small(const struct shred *shreds, size_t first, size_t count)
{
    struct merge_run best = {.first = first};
    uint64_t bytes = 0;
    uint64_t read_bytes = 0;
    uint64_t largest = 0;

    for (size_t i = first; i < count; i++) {
        const struct extent *extent = &shreds[i].extent;

        read_bytes += read_cost(shreds, first, i);
        if (extent->length >= MERGE_SMALL_BYTES || extent->start != shreds[first].extent.start + bytes ||
            bytes + extent->length > PIECE_MAX_BYTES || read_bytes > MERGE_READ_MAX_BYTES)
            break;
        bytes += extent->length;
        largest = max_u64(largest, extent->length);
        if (bytes >= MERGE_GROWTH * largest && (i + 1 - first >= RUN_MIN_SHREDS || bytes >= RUN_MIN_BYTES))
            best = (struct merge_run){first, i + 1 - first, bytes};
    }
    return best;
}

void merge_plan_make(const struct shred *shreds, size_t count, struct merge_plan *plan)
{
    uint64_t read_bytes = 0;

    plan->count = plan->settled = 0;
    while (plan->settled < count && plan->count < MERGE_MAX_RUNS) {
        size_t at = plan->settled;
        struct merge_run run = join_small(shreds, at, count);

        if (run.count == 0 && pins_dead_bytes(&shreds[at]))
            run = (struct merge_run){at, 1, shreds[at].extent.length};
        for (size_t i = at; i < at + run.count; i++)
            read_bytes += read_cost(shreds, at, i);
        if (read_bytes > MERGE_READ_MAX_BYTES)
            return;
        if (run.count > 0)
            plan->runs[plan->count++] = run;
        plan->settled += run.count ? run.count : 1;
    }
}
