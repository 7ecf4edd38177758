#include "edgefs/base/props.h"

bool props_next(struct reader *in, struct prop *prop)
{
    if (!reader_more(in))
        return false;
    prop->key = get_bytes(in);
    prop->value = get_bytes(in);
    return !in->failed;
}

bool props_get(struct bytes props, struct bytes key, struct bytes *value)
{
    struct reader in = {props};
    struct prop prop;

    while (props_next(&in, &prop)) {
        if (bytes_equal(prop.key, key)) {
            *value = prop.value;
            return true;
        }
    }
    return false;
}

/* Puts `value` in the place of `key`, or nothing if it is NULL. Returns whether the key was there. */
static bool replace(struct buffer *props, struct bytes key, const struct bytes *value)
{
    AUTO_BUFFER old = *props;
    struct reader in = {buffer_bytes(&old)};
    struct bytes after = in.rest;
    struct prop prop;
    int order = -1;

    while (props_next(&in, &prop) && (order = bytes_compare(prop.key, key)) < 0)
        after = in.rest;
    *props = (struct buffer){0};
    buffer_add(props, bytes_at(old.data, old.size - after.size));
    if (value) {
        put_bytes(props, key);
        put_bytes(props, *value);
    }
    buffer_add(props, order == 0 ? in.rest : after);
    return order == 0;
}

void props_set(struct buffer *props, struct bytes key, struct bytes value)
{
    replace(props, key, &value);
}

bool props_remove(struct buffer *props, struct bytes key)
{
    return replace(props, key, NULL);
}

bool props_key_is_reserved(struct bytes key)
{
    return bytes_skip(&key, PROPS_RESERVED);
}
