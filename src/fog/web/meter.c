#include "edgefs/fog/web/meter.h"

#include "edgefs/base/thread.h"

/* One more, for the step that is under way. */
#define SLOTS (METER_STEPS + 1)

struct slot {
    uint64_t step;
    uint64_t bytes[FLOWS];
};

struct meter {
    pthread_mutex_t lock; /* guards the rest */
    uint64_t bytes[FLOWS];
    struct slot slots[SLOTS];
    struct replies *replies;
    size_t reply_count;
};

struct meter *meter_open(void)
{
    struct meter *meter = NEW(struct meter);

    mutex_init(&meter->lock);
    return meter;
}

void meter_close(struct meter *meter)
{
    pthread_mutex_destroy(&meter->lock);
    free(meter->replies);
    free(meter);
}

/* It starts late enough that no step of the recent past is negative. */
static uint64_t step_at(uint64_t now_ms)
{
    return now_ms / METER_STEP_MS + METER_STEPS;
}

void meter_add_bytes(struct meter *meter, enum flow flow, uint64_t size, uint64_t now_ms)
{
    WITH_LOCK(&meter->lock);
    uint64_t step = step_at(now_ms);
    struct slot *slot = &meter->slots[step % SLOTS];

    if (slot->step != step)
        *slot = (struct slot){step};
    slot->bytes[flow] += size;
    meter->bytes[flow] += size;
}

void meter_add_reply(void *context, const struct route *route, uint32_t status)
{
    struct meter *meter = context;
    WITH_LOCK(&meter->lock);

    for (size_t i = 0; i < meter->reply_count; i++) {
        if (meter->replies[i].route == route && meter->replies[i].status == status) {
            meter->replies[i].count++;
            return;
        }
    }
    *PUSH(meter->replies, meter->reply_count) = (struct replies){route, status, 1};
}

/* In bytes a second, oldest first. */
static json_t *rates_of(const struct meter *meter, enum flow flow, uint64_t now_ms)
{
    json_t *rates = json_array();

    for (uint64_t step = step_at(now_ms) - METER_STEPS; step < step_at(now_ms); step++) {
        const struct slot *slot = &meter->slots[step % SLOTS];
        uint64_t size = slot->step == step ? slot->bytes[flow] : 0;

        json_array_append_new(rates, json_integer((json_int_t)(size * 1000 / METER_STEP_MS)));
    }
    return rates;
}

json_t *meter_report(struct meter *meter, uint64_t now_ms)
{
    WITH_LOCK(&meter->lock);

    return json_pack("{sI sI so so}", "bytes_written", (json_int_t)meter->bytes[FLOW_WRITTEN], "bytes_read",
                     (json_int_t)meter->bytes[FLOW_READ], "write_rates",
                     rates_of(meter, FLOW_WRITTEN, now_ms), "read_rates", rates_of(meter, FLOW_READ, now_ms));
}

struct replies *meter_replies(struct meter *meter, size_t *count)
{
    WITH_LOCK(&meter->lock);
    struct replies *copy = memory_zeroed(meter->reply_count, sizeof(*copy));

    *count = meter->reply_count;
    for (size_t i = 0; i < *count; i++)
        copy[i] = meter->replies[i];
    return copy;
}
