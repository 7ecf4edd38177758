/* A paced call starts with no credit, so a series of small calls keeps to the rate too. */
#include <math.h>
#include <string.h>

#include "edgefs/base/clock.h"
#include "edgefs/net/transfer.h"

#define PACE_STEP_MS 20
#define PACE_BURST_MS 100

/* How much of `wanted_bytes` the rate lets go now. If nothing, sets the time to come back. */
static uint64_t pace(struct transfer_state *now, uint64_t wanted_bytes)
{
    double per_ms = (double)now->call->rate_bytes / 1000;
    uint64_t now_ms = clock_ms();

    if (now_ms > now->credit_ms) {
        now->credit_bytes += (double)(now_ms - now->credit_ms) * per_ms;
        now->credit_bytes = fmin(now->credit_bytes, 1 + PACE_BURST_MS * per_ms);
        now->credit_ms = now_ms;
    }
    double step_bytes = fmin((double)wanted_bytes, ceil(PACE_STEP_MS * per_ms));
    if (now->credit_bytes < step_bytes) {
        now->resume_ms = now->credit_ms + (uint64_t)ceil((step_bytes - now->credit_bytes) / per_ms);
        return 0;
    }
    uint64_t allowed_bytes = (uint64_t)fmin(now->credit_bytes, (double)wanted_bytes);
    now->credit_bytes -= (double)allowed_bytes;
    return allowed_bytes;
}

size_t transfer_give_body(char *out, size_t unit, size_t count, void *context)
{
    struct transfer_state *now = context;
    size_t size = min_u64((uint64_t)unit * count, now->ready_bytes - now->given_bytes);

    if (size && now->call->rate_bytes)
        size = pace(now, size);
    if (size == 0 && now->given_bytes < now->body_bytes) {
        now->paused = true;
        now->looked_ms = 0; /* note whose move it is now: the next pump may be far off */
        return CURL_READFUNC_PAUSE;
    }
    for (size_t done = 0; done < size;) {
        struct bytes left = bytes_after(now->call->parts[now->part], now->part_offset);
        size_t taken = min_u64(left.size, size - done);
        if (taken)
            memcpy(out + done, left.data, taken);
        done += taken;
        now->part_offset = taken < left.size ? now->part_offset + taken : 0;
        now->part += taken == left.size;
    }
    now->given_bytes += size;
    return size;
}

int transfer_rewind_body(void *context, curl_off_t offset, int origin)
{
    struct transfer_state *now = context;

    if (offset != 0 || origin != SEEK_SET)
        return CURL_SEEKFUNC_CANTSEEK;
    now->given_bytes = now->part = now->part_offset = 0;
    return CURL_SEEKFUNC_OK;
}
