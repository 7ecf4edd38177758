#include "edgefs/fog/rest/portrait.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <sys/stat.h>

#include "edgefs/base/props.h"
#include "edgefs/base/text.h"
#include "edgefs/fog/asks/describe.h"
#include "edgefs/fog/catalog/tell.h"
#include "edgefs/fog/rest/pathway.h"

struct short_text portrait_etag(const struct object *object)
{
    struct short_text etag;

    (void)snprintf(etag.text, sizeof(etag.text), "\"%s-%" PRIu64 "\"", ID_TEXT(object->state.id),
                   S_ISDIR(object->state.mode) ? object->revision : object->state.version); /* it fits */
    return etag;
}

json_t *portrait_time(int64_t time_ns)
{
    AUTO_BUFFER text = {0};

    describe_add_time(&text, time_ns);
    return json_string(buffer_text(&text));
}

static const char *type_of(uint32_t mode)
{
    if (S_ISDIR(mode))
        return "stream";
    return S_ISREG(mode) ? "block" : "other";
}

static void set_property(json_t *object, const struct prop *prop, bool escaped)
{
    AUTO_BUFFER key = {0};
    AUTO_BUFFER value = {0};

    if (escaped) {
        text_add_escaped(&key, prop->key, "");
        text_add_escaped(&value, prop->value, "");
    } else {
        (json_can_hold(prop->key) ? buffer_add : text_add_shown)(&key, prop->key);
        (json_can_hold(prop->value) ? buffer_add : text_add_shown)(&value, prop->value);
    }
    json_object_set_new(object, buffer_text(&key), json_string(buffer_text(&value)));
}

static void set_properties(json_t *portrait, struct bytes props)
{
    json_t *plain = json_object();
    AUTO_JSON *escaped = json_object();
    struct prop prop;

    for (struct reader in = {props}; props_next(&in, &prop);) {
        if (props_key_is_reserved(prop.key))
            continue;
        set_property(plain, &prop, false);
        if (!json_can_hold(prop.key) || !json_can_hold(prop.value))
            set_property(escaped, &prop, true);
    }
    json_object_set_new(portrait, "properties", plain);
    if (json_object_size(escaped))
        json_object_set(portrait, "properties_escaped", escaped);
}

static json_t *setting_text(const struct policy *policy, enum policy_setting setting)
{
    AUTO_BUFFER text = {0};

    return policy_add_text(&text, policy, setting) ? json_string(buffer_text(&text)) : json_null();
}

static json_t *stream_fields(const struct station *station, struct txn *txn, const struct object *stream)
{
    struct policy policy = object_policy(txn, stream->key, station->min_replicas);
    json_int_t count = DB_INT(txn->db, "SELECT sum(blocks) FROM tallies WHERE stream = ?", stream->key);

    return json_pack("{s:I, s:I, s:f, s:I, s:I, s:o, s:o, s:o}", "version", (json_int_t)stream->revision,
                     "count", count, "reliability", policy.reliability, "min_replicas",
                     (json_int_t)policy.min_replicas, "max_replicas", (json_int_t)policy.max_replicas,
                     "retention", setting_text(&policy, POLICY_RETENTION), "quota",
                     setting_text(&policy, POLICY_QUOTA), "coding", setting_text(&policy, POLICY_CODING));
}

static json_t *outline(const struct object *object, const char *key, struct bytes name)
{
    const struct node_state *state = &object->state;
    json_t *json = json_object();

    json_set_bytes(json, key, name);
    json_object_update_new(json,
                           json_pack("{s:s, s:s}", "type", type_of(state->mode), "id", ID_TEXT(state->id)));
    if (S_ISREG(state->mode))
        json_object_update_new(json,
                               json_pack("{s:I, s:I, s:o}", "seq", (json_int_t)object->seq, "size",
                                         (json_int_t)state->size, "time", portrait_time(state->mtime_ns)));
    return json;
}

json_t *portrait_of(const struct station *station, struct txn *txn, const struct object *object,
                    struct bytes path)
{
    json_t *portrait = outline(object, "path", path);

    json_set_bytes(portrait, "owner", bytes_of(station->name));
    json_object_set_new(portrait, "etag", json_string(portrait_etag(object).text));
    if (S_ISDIR(object->state.mode))
        json_object_update_new(portrait, stream_fields(station, txn, object));
    set_properties(portrait, buffer_bytes(&object->state.props));
    return portrait;
}

int portrait_answer(struct exchange *exchange)
{
    const struct ask *ask = &exchange->ask;
    WITH_SNAPSHOT(txn, exchange->station->catalog);
    AUTO_PATHWAY way = {0};
    AUTO_BUFFER path = {0};

    if (!id_is_set(ask->node)) {
        TRY(pathway_find(exchange, &txn, &way));
        buffer_add(&path, ask->name);
    } else if (object_find(&txn, ask->node, &way.target) && way.target.state.nlink > 0) {
        object_add_path(&txn, way.target.key, &path);
    } else {
        TRY(txn_status(&txn, &exchange->error));
        return error_set(&exchange->error, -ENOENT, "there is no block with the id %s", ID_TEXT(ask->node));
    }
    AUTO_JSON *portrait = portrait_of(exchange->station, &txn, &way.target, buffer_bytes(&path));

    TRY(txn_status(&txn, &exchange->error));
    json_add_text(&exchange->text, portrait);
    tell_object(&exchange->items, &way.target);
    return 0;
}

int portrait_answer_entries(struct exchange *exchange)
{
    const struct ask *ask = &exchange->ask;
    WITH_SNAPSHOT(txn, exchange->station->catalog);
    AUTO_PATHWAY way = {0};
    AUTO_OBJECT entry = {0};
    AUTO_BUFFER cursor = {0};
    AUTO_JSON *page = json_pack("{s:[]}", "entries");
    json_t *entries = json_object_get(page, "entries");

    TRY(pathway_find(exchange, &txn, &way));
    if (!object_is_stream(&way.target))
        return error_set(&exchange->error, -ENOTDIR, "%s is not a stream", SHOWN(ask->name));
    DB_EACH (rows, txn.db, "SELECT node, name FROM entries WHERE dir = ? AND name > ? ORDER BY name",
             way.target.key, ask->body) {
        if (json_array_size(entries) >= min_u64(ask->offset, PORTRAIT_PAGE_MAX_ENTRIES)) {
            json_object_set_new(page, "next", json_string(buffer_text(&cursor)));
            break;
        }
        object_load(&txn, db_take_int(&rows), &entry);
        struct bytes name = db_take_bytes(&rows);

        json_array_append_new(entries, outline(&entry, "name", name));
        cursor.size = 0;
        text_add_hex(&cursor, name);
    }
    TRY(txn_status(&txn, &exchange->error));
    json_add_text(&exchange->text, page);
    return 0;
}
