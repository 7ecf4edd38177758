/*
 * A stream's policy. Each setting is a reserved property, such as "edgefs.reliability", and a stream that
 * lacks one follows the nearest stream above it that has it.
 */
#pragma once

#include "edgefs/base/bytes.h"

#define POLICY_REPLICAS_MAX 16

enum policy_setting {
    POLICY_RELIABILITY,
    POLICY_MIN_REPLICAS,
    POLICY_MAX_REPLICAS,
    POLICY_RETENTION,
    POLICY_QUOTA,
    POLICY_CODING,
    POLICY_SETTINGS,
};

struct policy {
    double reliability;
    uint32_t min_replicas, max_replicas;
    uint64_t retention_ms, quota_bytes;  /* 0: none */
    uint32_t data_shards, parity_shards; /* 0: replicated */
    uint32_t given;                      /* a bit for each setting that some stream gave */
};

/* The policy of a root that has no settings. */
struct policy policy_default(uint32_t min_replicas);

/* Which setting a property key names; false if none. */
bool policy_setting_of(struct bytes key, enum policy_setting *setting);

/* Takes one setting as a user typed it. -EINVAL leaves the policy as it was. */
MUST_CHECK int policy_set(struct policy *policy, enum policy_setting setting, struct bytes value);

/* Takes the settings in `props` that are not given yet. Call it on a stream, then on each above it. */
void policy_inherit(struct policy *policy, struct bytes props);

/*
 * Call it last. Bounds can cross, as they come from different streams: then a default gives way to a given
 * bound, and of two given bounds the minimum wins.
 */
void policy_settle(struct policy *policy);

/* Whether both ask for the same copies. */
bool policy_same_target(const struct policy *a, const struct policy *b);

/* Adds the setting as text that policy_set() takes. False if it is off, as retention is by default. */
bool policy_add_text(struct buffer *out, const struct policy *policy, enum policy_setting setting);
