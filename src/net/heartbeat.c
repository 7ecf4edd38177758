#include "edgefs/net/heartbeat.h"

#include <errno.h>
#include <gnutls/gnutls.h>
#include <stdio.h>
#include <string.h>

#include "edgefs/base/file.h"
#include "edgefs/base/text.h"

#define NAME_FILE "name"

static bool has_slash_or_control(struct bytes name)
{
    for (size_t i = 0; i < name.size; i++) {
        uint8_t byte = name.data[i];
        bool is_c1 = i > 0 && name.data[i - 1] == 0xc2 && byte < 0xa0;
        if (byte == '/' || byte < ' ' || byte == 0x7f || is_c1)
            return true;
    }
    return false;
}

int heartbeat_set_name(char to[HEARTBEAT_NAME_MAX_BYTES + 1], struct bytes name, const char *what,
                       struct error *error)
{
    if (name.size == 0 || name.size > HEARTBEAT_NAME_MAX_BYTES)
        return error_set(error, -EINVAL, "a %s must have 1 to %d bytes", what, HEARTBEAT_NAME_MAX_BYTES);
    if (!text_is_utf8(name) || has_slash_or_control(name))
        return error_set(error, -EINVAL, "a %s must be UTF-8 with no '/' or control character, unlike \"%s\"",
                         what, SHOWN(name));
    memcpy(to, name.data, name.size);
    to[name.size] = '\0';
    return 0;
}

int heartbeat_keep_name(const struct home *home, const char *kind, char name[HEARTBEAT_NAME_MAX_BYTES + 1],
                        struct error *error)
{
    AUTO_BUFFER kept = {0};
    int result = file_load(home->fd, NAME_FILE, HEARTBEAT_NAME_MAX_BYTES, &kept);

    if (name[0]) {
        bool same = result == 0 && bytes_are(buffer_bytes(&kept), name);
        result = same ? 0 : file_store(home->fd, NAME_FILE, bytes_of(name));
        return result < 0 ? error_system(error, result, "cannot write %s/" NAME_FILE, home->path) : 0;
    }
    if (result == -ENOENT) {
        (void)snprintf(name, HEARTBEAT_NAME_MAX_BYTES + 1, "%s-%.8s", kind, ID_TEXT(home->id));
        return 0;
    }
    if (result < 0)
        return error_system(error, result, "cannot read %s/" NAME_FILE, home->path);
    if (heartbeat_set_name(name, buffer_bytes(&kept), "name", error) < 0)
        return error_set(error, -EINVAL, "%s/" NAME_FILE " is damaged; give the name again", home->path);
    return 0;
}

json_t *heartbeat_to_json(const struct heartbeat *beat)
{
    json_t *json = json_pack(
        "{si ss ss ss ss sf sI sI sI sb}", "protocol", CARGO_VERSION, "id", ID_TEXT(beat->id), "name",
        beat->name, "domain", beat->domain, "address", beat->address.text, "reliability", beat->reliability,
        "capacity", (json_int_t)beat->usage.capacity_bytes, "used", (json_int_t)beat->usage.used_bytes,
        "free", (json_int_t)beat->usage.free_bytes, "leaving", (int)beat->leaving);
    char lock[2 * sizeof(struct edge_lock) + 1];

    if (beat->address.is_locked) {
        keys_must(
            gnutls_hex_encode(&(gnutls_datum_t){(uint8_t *)&beat->address.lock, sizeof(struct edge_lock)},
                              lock, &(size_t){sizeof(lock)}));
        json_object_set_new(json, "lock", json_string(lock));
    }
    return json;
}

static int take_lock(const json_t *lock, struct address *address, struct error *error)
{
    const gnutls_datum_t digits = {(uint8_t *)json_string_value(lock), (unsigned)json_string_length(lock)};

    address->is_locked = lock != NULL;
    if (lock && (digits.size != 2 * sizeof(address->lock) ||
                 gnutls_hex_decode(&digits, &address->lock, &(size_t){sizeof(address->lock)}) < 0))
        return error_set(error, -EINVAL, "an edge's lock must be %zu hex digits", 2 * sizeof(address->lock));
    return 0;
}

static bool take_size(const json_t *json, const char *key, uint64_t *size)
{
    const json_t *value = json_object_get(json, key);

    *size = (uint64_t)json_integer_value(value);
    return json_is_integer(value) && *size <= USAGE_MAX_BYTES;
}

int heartbeat_from_json(json_t *json, struct heartbeat *beat, struct error *error)
{
    const json_t *protocol = json_object_get(json, "protocol");
    const char *id;
    const char *name;
    const char *domain;
    const char *address;
    json_error_t why;

    *beat = (struct heartbeat){.leaving = json_is_true(json_object_get(json, "leaving"))};
    if (!json_is_integer(protocol))
        return error_set(error, -EINVAL, "a heartbeat must be a JSON object with a protocol version");
    if (json_integer_value(protocol) != CARGO_VERSION)
        return error_set(error, -EPROTO, "the edge speaks protocol %lld, and this fog speaks protocol %d",
                         (long long)json_integer_value(protocol), CARGO_VERSION);
    if (json_unpack_ex(json, &why, 0, "{ss ss ss ss sF}", "id", &id, "name", &name, "domain", &domain,
                       "address", &address, "reliability", &beat->reliability) < 0)
        return error_set(error, -EINVAL, "malformed heartbeat: %s", why.text);
    if (!id_parse(bytes_of(id), &beat->id) || !id_is_set(beat->id))
        return error_set(error, -EINVAL, "an edge's id must be 32 hex digits, not all zero");
    if (beat->reliability <= 0 || beat->reliability >= 1)
        return error_set(error, -EINVAL, "an edge's reliability must be above 0 and below 1");
    if (!take_size(json, "capacity", &beat->usage.capacity_bytes) ||
        !take_size(json, "used", &beat->usage.used_bytes) ||
        !take_size(json, "free", &beat->usage.free_bytes))
        return error_set(error, -EINVAL, "an edge's capacity, used and free must be bytes, up to %s",
                         SIZE_TEXT(USAGE_MAX_BYTES));
    TRY(heartbeat_set_name(beat->name, bytes_of(name), "name", error));
    if (*domain)
        TRY(heartbeat_set_name(beat->domain, bytes_of(domain), "domain", error));
    TRY(address_parse(address, &beat->address, error));
    return take_lock(json_object_get(json, "lock"), &beat->address, error);
}
