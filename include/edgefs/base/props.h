/*
 * A node's properties, as one byte string: (key, value) pairs in the order of their keys.
 *
 * The attribute user.KEY is the property KEY. Keys that start with PROPS_RESERVED hold a stream's policy;
 * they are never listed or searched.
 */
#pragma once

#include "edgefs/base/codec.h"

#define PROPS_RESERVED "edgefs."
#define PROPS_KEY_MAX_BYTES 250          /* the kernel's 255, less "user." */
#define PROPS_VALUE_MAX_BYTES (64 * KIB) /* the kernel's */
#define PROPS_MAX_BYTES (256 * KIB)      /* what a mount lets one node have */

struct prop {
    struct bytes key, value;
};

/* Walks them: `struct reader in = {props}; while (props_next(&in, &prop))`. */
bool props_next(struct reader *in, struct prop *prop);

bool props_get(struct bytes props, struct bytes key, struct bytes *value);

/* `key` and `value` must not point into `props`. props_remove() returns whether the key was there. */
void props_set(struct buffer *props, struct bytes key, struct bytes value);
bool props_remove(struct buffer *props, struct bytes key);

bool props_key_is_reserved(struct bytes key);
