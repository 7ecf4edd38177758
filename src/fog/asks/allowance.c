#include "edgefs/fog/asks/allowance.h"

#include <errno.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/thread.h"

#define PATIENCE_MS 5000

/* Small requests need not wait behind large ones: the limit on connections bounds them. */
#define SMALL_BYTES (64 * KIB)

struct allowance {
    pthread_mutex_t lock;
    pthread_cond_t returned;
    uint64_t free_bytes;
};

struct allowance *allowance_open(uint64_t bytes)
{
    struct allowance *allowance = NEW(struct allowance);

    mutex_init(&allowance->lock);
    condition_init(&allowance->returned);
    allowance->free_bytes = bytes;
    return allowance;
}

void allowance_close(struct allowance *allowance)
{
    free(allowance);
}

int allowance_take(struct allowance *allowance, uint64_t bytes, struct error *error)
{
    if (bytes <= SMALL_BYTES)
        return 0;
    uint64_t deadline_ms = clock_ms() + PATIENCE_MS;
    WITH_LOCK(&allowance->lock);

    while (allowance->free_bytes < bytes)
        if (!condition_wait(&allowance->returned, &allowance->lock, deadline_ms))
            return error_set(error, -EAGAIN, "the fog is overloaded; try again");
    allowance->free_bytes -= bytes;
    return 0;
}

bool allowance_try(struct allowance *allowance, uint64_t bytes)
{
    if (bytes <= SMALL_BYTES)
        return true;
    WITH_LOCK(&allowance->lock);

    if (allowance->free_bytes < bytes)
        return false;
    allowance->free_bytes -= bytes;
    return true;
}

void allowance_return(struct allowance *allowance, uint64_t bytes)
{
    if (bytes <= SMALL_BYTES)
        return;
    WITH_LOCK(&allowance->lock);

    allowance->free_bytes += bytes;
    condition_wake(&allowance->returned);
}
