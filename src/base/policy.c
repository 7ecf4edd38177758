#include "edgefs/base/policy.h"

#include <errno.h>
#include <inttypes.h>

#include "edgefs/base/props.h"
#include "edgefs/base/text.h"

static const char *const names[POLICY_SETTINGS] = {
    [POLICY_RELIABILITY] = "reliability",
    [POLICY_MIN_REPLICAS] = "min_replicas",
    [POLICY_MAX_REPLICAS] = "max_replicas",
    [POLICY_RETENTION] = "retention",
    [POLICY_QUOTA] = "quota",
    [POLICY_CODING] = "coding",
};

struct policy policy_default(uint32_t min_replicas)
{
    return (struct policy){.reliability = 0.99, .min_replicas = min_replicas, .max_replicas = 5};
}

bool policy_setting_of(struct bytes key, enum policy_setting *setting)
{
    if (!bytes_skip(&key, PROPS_RESERVED))
        return false;
    for (*setting = 0; *setting < POLICY_SETTINGS; (*setting)++)
        if (bytes_are(key, names[*setting]))
            return true;
    return false;
}

static int to_count(struct bytes text, uint32_t *count)
{
    uint64_t number;

    if (text_to_uint(text_trim(text), &number) < 0 || number < 1 || number > POLICY_REPLICAS_MAX)
        return -EINVAL;
    *count = (uint32_t)number;
    return 0;
}

static int parse(struct policy *policy, enum policy_setting setting, struct bytes value)
{
    struct bytes data;

    switch (setting) {
    case POLICY_RELIABILITY:
        return text_to_chance(value, &policy->reliability);
    case POLICY_MIN_REPLICAS:
        return to_count(value, &policy->min_replicas);
    case POLICY_MAX_REPLICAS:
        return to_count(value, &policy->max_replicas);
    case POLICY_RETENTION: /* zero could mean "keep nothing" or "no limit", so it is refused */
        TRY(text_to_duration(value, &policy->retention_ms));
        return policy->retention_ms ? 0 : -EINVAL;
    case POLICY_QUOTA:
        TRY(text_to_size(value, &policy->quota_bytes));
        return policy->quota_bytes ? 0 : -EINVAL;
    default:
        bytes_cut(&value, '+', &data);
        TRY(to_count(data, &policy->data_shards));
        TRY(to_count(value, &policy->parity_shards));
        return policy->data_shards + policy->parity_shards <= POLICY_REPLICAS_MAX ? 0 : -EINVAL;
    }
}

int policy_set(struct policy *policy, enum policy_setting setting, struct bytes value)
{
    struct policy changed = *policy;

    TRY(parse(&changed, setting, text_trim(value)));
    changed.given |= 1U << setting;
    *policy = changed;
    return 0;
}

static bool is_given(const struct policy *policy, enum policy_setting setting)
{
    return policy->given & 1U << setting;
}

void policy_inherit(struct policy *policy, struct bytes props)
{
    struct reader in = {props};
    struct prop prop;
    enum policy_setting setting;

    while (props_next(&in, &prop)) {
        if (!policy_setting_of(prop.key, &setting) || is_given(policy, setting))
            continue;
        /* Values are checked before they are stored, so a bad one is from a newer edgefs: inherit. */
        if (policy_set(policy, setting, prop.value) < 0)
            continue;
    }
}

void policy_settle(struct policy *policy)
{
    if (policy->min_replicas <= policy->max_replicas)
        return;
    if (is_given(policy, POLICY_MAX_REPLICAS) && !is_given(policy, POLICY_MIN_REPLICAS))
        policy->min_replicas = policy->max_replicas;
    else
        policy->max_replicas = policy->min_replicas;
}

/* In the largest unit that loses nothing. `steps` leads from each unit to the next, and ends with 0. */
static bool add_scaled(struct buffer *out, uint64_t value, const uint64_t *steps, const char *const *units)
{
    if (value == 0)
        return false;
    for (; *steps && value % *steps == 0; steps++, units++)
        value /= *steps;
    buffer_printf(out, "%" PRIu64 "%s", value, *units);
    return true;
}

bool policy_same_target(const struct policy *a, const struct policy *b)
{
    return a->reliability == b->reliability && a->min_replicas == b->min_replicas &&
           a->max_replicas == b->max_replicas;
}

bool policy_add_text(struct buffer *out, const struct policy *policy, enum policy_setting setting)
{
    switch (setting) {
    case POLICY_RELIABILITY:
        buffer_printf(out, "%.15g", policy->reliability);
        return true;
    case POLICY_MIN_REPLICAS:
        buffer_printf(out, "%" PRIu32, policy->min_replicas);
        return true;
    case POLICY_MAX_REPLICAS:
        buffer_printf(out, "%" PRIu32, policy->max_replicas);
        return true;
    case POLICY_RETENTION:
        return add_scaled(out, policy->retention_ms, (const uint64_t[]){1000, 60, 60, 24, 0},
                          (const char *const[]){"ms", "s", "m", "h", "d"});
    case POLICY_QUOTA:
        return add_scaled(out, policy->quota_bytes, (const uint64_t[]){KIB, KIB, KIB, KIB, 0},
                          (const char *const[]){"", "K", "M", "G", "T"});
    default:
        if (policy->data_shards)
            buffer_printf(out, "%" PRIu32 "+%" PRIu32, policy->data_shards, policy->parity_shards);
        return policy->data_shards > 0;
    }
}
