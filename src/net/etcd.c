/*
 * etcd's calls as JSON: bytes are base64, 64-bit numbers are strings, and a field that is zero is left out.
 */
#include "edgefs/net/etcd.h"

#include <gnutls/gnutls.h>
#include <inttypes.h>

#include "edgefs/base/text.h"
#include "edgefs/net/etcd_gateway.h"

static json_t *json_of_bytes(struct bytes raw)
{
    gnutls_datum_t in = {(uint8_t *)raw.data, (unsigned)raw.size};
    gnutls_datum_t out = {0};

    if (!raw.size)
        return json_string("");
    if (gnutls_base64_encode2(&in, &out) < 0)
        abort();
    json_t *json = json_stringn((const char *)out.data, out.size);
    gnutls_free(out.data);
    return json;
}

static json_t *json_of_number(uint64_t number)
{
    return json_sprintf("%" PRIu64, number);
}

static int refuse_field(const char *name, struct error *error)
{
    return error_set(error, -EPROTO, "etcd's answer has a malformed \"%s\"", name);
}

static int get_bytes(const json_t *object, const char *name, struct buffer *value, struct error *error)
{
    const json_t *field = json_object_get(object, name);
    gnutls_datum_t in = {(uint8_t *)json_string_value(field), (unsigned)json_string_length(field)};
    gnutls_datum_t out = {0};

    if (!field)
        return 0;
    if (!in.data || gnutls_base64_decode2(&in, &out) < 0)
        return refuse_field(name, error);
    buffer_set(value, bytes_at(out.data, out.size));
    gnutls_free(out.data);
    return 0;
}

static int get_number(const json_t *object, const char *name, uint64_t *number, struct error *error)
{
    const json_t *field = json_object_get(object, name);

    *number = 0;
    if (field && (!json_is_string(field) || text_to_uint(bytes_of(json_string_value(field)), number) < 0))
        return refuse_field(name, error);
    return 0;
}

static int get_entry(const json_t *pair, struct etcd_entry *entry, struct error *error)
{
    TRY(get_bytes(pair, "key", &entry->key, error));
    TRY(get_bytes(pair, "value", &entry->value, error));
    return get_number(pair, "mod_revision", &entry->revision, error);
}

int etcd_get(struct etcd *etcd, struct etcd_wait wait, const char *key, struct etcd_entry *entry,
             struct error *error)
{
    AUTO_ETCD_REQUEST request = {"/v3/kv/range", json_pack("{so}", "key", json_of_bytes(bytes_of(key)))};

    etcd_entry_free(entry);
    TRY(etcd_send(etcd, wait, &request, error));
    return get_entry(json_array_get(json_object_get(request.answer, "kvs"), 0), entry, error);
}

/* The first key after all those with the prefix; to etcd, a NUL is the end of all keys. */
static json_t *json_of_end(const char *prefix)
{
    AUTO_BUFFER end = {0};

    buffer_set(&end, bytes_of(prefix));
    while (end.size && end.data[end.size - 1] == UINT8_MAX)
        end.size--;
    if (!end.size)
        return json_of_bytes(bytes_at("", 1));
    end.data[end.size - 1]++;
    return json_of_bytes(buffer_bytes(&end));
}

int etcd_list(struct etcd *etcd, struct etcd_wait wait, const char *prefix, struct etcd_entries *entries,
              struct error *error)
{
    AUTO_ETCD_REQUEST request = {"/v3/kv/range", json_pack("{so so}", "key", json_of_bytes(bytes_of(prefix)),
                                                           "range_end", json_of_end(prefix))};

    etcd_entries_free(entries);
    TRY(etcd_send(etcd, wait, &request, error));
    const json_t *pairs = json_object_get(request.answer, "kvs");

    for (size_t i = 0; i < json_array_size(pairs); i++) {
        struct etcd_entry *entry = PUSH(entries->items, entries->count);
        *entry = (struct etcd_entry){0};
        TRY(get_entry(json_array_get(pairs, i), entry, error));
    }
    return 0;
}

int etcd_put(struct etcd *etcd, struct etcd_wait wait, const struct etcd_change *change, uint64_t *revision,
             struct error *error)
{
    struct bytes key = bytes_of(change->key);
    json_t *test = json_pack("{so ss ss so}", "key", json_of_bytes(key), "target", "MOD", "result", "EQUAL",
                             "mod_revision", json_of_number(change->expected));
    json_t *action = json_pack("{s{so so}}", "request_put", "key", json_of_bytes(key), "value",
                               json_of_bytes(change->value));
    AUTO_ETCD_REQUEST request = {"/v3/kv/txn", json_pack("{s[o] s[o]}", "compare", test, "success", action),
                                 .changes = true};
    int result = etcd_send(etcd, wait, &request, error);

    if (result == 0 && !json_is_true(json_object_get(request.answer, "succeeded")))
        result = error_set(error, -ESTALE, "%s has changed in etcd", SHOWN(key));

    /* Even a lost comparison may have lost to an earlier attempt of this very call. */
    if (result < 0 && request.in_doubt)
        return error_set(error, ETCD_UNKNOWN, "%s; the change may have been made", error->text);
    TRY(result);
    if (revision && get_number(json_object_get(request.answer, "header"), "revision", revision, error) < 0)
        return ETCD_UNKNOWN;
    return 0;
}

void etcd_entry_free(struct etcd_entry *entry)
{
    buffer_free(&entry->key);
    buffer_free(&entry->value);
    *entry = (struct etcd_entry){0};
}

void etcd_entries_free(struct etcd_entries *entries)
{
    while (entries->count)
        etcd_entry_free(&entries->items[--entries->count]);
    free(TAKE(entries->items));
}
