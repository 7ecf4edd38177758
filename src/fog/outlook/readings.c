#include "edgefs/fog/outlook/readings.h"

#include <math.h>

#include "edgefs/base/thread.h"

/* A block has one row of this many slots. Keys are handed out in order, so they fill the rows evenly. */
#define ROW_SLOTS 8
#define ROWS (READINGS_MAX_BLOCKS / ROW_SLOTS)

/* A rate is never taken over less, or the first read after a start would look like a flood. */
#define SPAN_MIN_MS 1000

struct slot {
    int64_t block; /* 0: free */
    double bytes;  /* as they counted at `noted_ms` */
    uint64_t noted_ms;
};

struct readings {
    pthread_mutex_t lock;
    uint64_t opened_ms;
    struct slot *slots; /* NULL until the first read */
    struct slot forgotten;
};

struct readings *readings_open(uint64_t now_ms)
{
    struct readings *readings = NEW(struct readings);

    mutex_init(&readings->lock);
    readings->opened_ms = now_ms;
    return readings;
}

void readings_close(struct readings *readings)
{
    pthread_mutex_destroy(&readings->lock);
    free(readings->slots);
    free(readings);
}

/* Another thread may have read the clock later, and come sooner. */
static double faded(const struct slot *slot, uint64_t now_ms)
{
    return slot->bytes * exp(-(double)(now_ms - min_u64(slot->noted_ms, now_ms)) / READINGS_MEMORY_MS);
}

static void add(struct slot *slot, double bytes, uint64_t now_ms)
{
    *slot = (struct slot){slot->block, faded(slot, now_ms) + bytes, max_u64(slot->noted_ms, now_ms)};
}

static struct slot *claim(struct readings *readings, int64_t block, uint64_t now_ms)
{
    struct slot *row = &readings->slots[(uint64_t)block % ROWS * ROW_SLOTS];
    struct slot *idlest = row;

    for (struct slot *slot = row; slot < row + ROW_SLOTS; slot++)
        if (slot->block == block)
            return slot;
    for (struct slot *slot = row; slot < row + ROW_SLOTS; slot++)
        idlest = faded(slot, now_ms) < faded(idlest, now_ms) ? slot : idlest;
    add(&readings->forgotten, faded(idlest, now_ms), now_ms);
    *idlest = (struct slot){block};
    return idlest;
}

void readings_note(struct readings *readings, int64_t block, uint64_t bytes, uint64_t now_ms)
{
    if (bytes == 0)
        return;
    WITH_LOCK(&readings->lock);

    if (!readings->slots)
        readings->slots = memory_zeroed(READINGS_MAX_BLOCKS, sizeof(*readings->slots));
    add(claim(readings, block, now_ms), (double)bytes, now_ms);
}

static int by_block(const void *a, const void *b)
{
    int64_t left = ((const struct reading *)a)->block;
    int64_t right = ((const struct reading *)b)->block;

    return (left > right) - (left < right);
}

struct reading *readings_list(struct readings *readings, uint64_t now_ms, size_t *count, double *forgotten)
{
    WITH_LOCK(&readings->lock);
    struct reading *list = memory_zeroed(READINGS_MAX_BLOCKS, sizeof(*list));
    double span_ms = (double)max_u64(now_ms - readings->opened_ms, SPAN_MIN_MS);

    /* What a steady byte a second would have added up to by now. */
    double unit = READINGS_MEMORY_MS / 1000.0 * -expm1(-span_ms / READINGS_MEMORY_MS);

    *count = 0;
    for (size_t i = 0; readings->slots && i < READINGS_MAX_BLOCKS; i++)
        if (faded(&readings->slots[i], now_ms) >= 1)
            list[(*count)++] =
                (struct reading){readings->slots[i].block, faded(&readings->slots[i], now_ms) / unit};
    qsort(list, *count, sizeof(*list), by_block);
    *forgotten = faded(&readings->forgotten, now_ms) / unit;
    return list;
}
