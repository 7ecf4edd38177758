/* Whether a deed can be done, and the records that do it. */
#include <errno.h>
#include <string.h>
#include <sys/stat.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/props.h"
#include "edgefs/fog/catalog/effects.h"
#include "edgefs/fog/guard/confine.h"
#include "edgefs/fog/rest/deed.h"
#include "edgefs/fog/rest/portrait.h"
#include "edgefs/fog/rest/stream_leases.h"

/* What a mount can list: the kernel's limit, with "user." before each key and a NUL after it. */
#define LISTED_KEYS_MAX_BYTES (64 * KIB)
#define LISTED_KEY_EXTRA_BYTES 6

static bool is_for_stream(const struct deed *deed)
{
    return deed->kind <= DEED_DELETE_STREAM;
}

static bool may_create(const struct deed *deed)
{
    return deed->kind == DEED_MAKE_STREAM || deed->kind == DEED_WRITE || deed->kind == DEED_APPEND;
}

/* The stream whose lease covers the deed; 0 if none does. */
static int64_t covering_stream(const struct deed *deed, const struct pathway *way)
{
    if (is_for_stream(deed))
        return deed->kind == DEED_DELETE_STREAM ? way->target.key : 0;
    return memchr(way->below.data, '/', way->below.size) ? 0 : way->dir.key;
}

static int check_type(struct exchange *exchange, struct txn *txn, const struct deed *deed,
                      const struct pathway *way)
{
    const struct object *target = &way->target;
    struct bytes path = exchange->ask.name;
    struct error *error = &exchange->error;

    if (!target->key && !is_for_stream(deed) && txn->realm != ROOT_REALM &&
        !memchr(path.data, '/', path.size))
        return error_set(error, -EAGAIN, "the stream %s is just being deleted; try again", SHOWN(path));
    if (!target->key)
        return 0;
    if (is_for_stream(deed) && !object_is_stream(target))
        return error_set(error, -ENOTDIR, "%s is not a stream", SHOWN(path));
    if (!is_for_stream(deed) && S_ISDIR(target->state.mode))
        return error_set(error, -EISDIR, "/%s is a stream, not a block", SHOWN(path));
    if (!is_for_stream(deed) && deed->kind != DEED_DELETE_BLOCK && !S_ISREG(target->state.mode))
        return error_set(error, -EEXIST, "%s is a symbolic link or a special file", SHOWN(path));
    if (deed->kind == DEED_DELETE_STREAM && target->key == ROOT_KEY)
        return error_set(error, -EINVAL, "the root cannot be deleted");
    if (deed->kind == DEED_DELETE_STREAM &&
        DB_INT(txn->db, "SELECT 1 FROM entries WHERE dir = ?", target->key))
        return error_set(error, -ENOTEMPTY, "the stream %s is not empty", SHOWN(path));
    if (deed->kind == DEED_APPEND && target->state.size + deed->size > FILE_MAX_BYTES)
        return deed_refuse_size(exchange);
    return 0;
}

/* A shell strips an ETag's quotes easily, so it counts without them too. */
static bool matches(struct bytes list, const struct object *target)
{
    const struct short_text etag = portrait_etag(target);
    struct bytes quoted = bytes_of(etag.text);
    struct bytes one;

    while (target->key && list.size) {
        bytes_cut(&list, ',', &one);
        one = text_trim(one);
        if (bytes_are(one, "*") || bytes_equal(one, quoted) ||
            bytes_equal(one, bytes_slice(quoted, 1, quoted.size - 2)))
            return true;
    }
    return false;
}

static int check_conditions(struct exchange *exchange, const struct deed *deed, const struct object *target)
{
    struct bytes path = exchange->ask.name;

    if (deed->if_match.size && !target->key)
        return error_set(&exchange->error, -ESTALE, "If-Match fails: there is no %s", SHOWN(path));
    if (deed->if_match.size && !matches(deed->if_match, target))
        return error_set(&exchange->error, -ESTALE, "If-Match is stale: the ETag of /%s is %s now",
                         SHOWN(path), portrait_etag(target).text);
    if (matches(deed->if_none_match, target))
        return error_set(&exchange->error, -ESTALE, "If-None-Match fails: /%s exists", SHOWN(path));
    return 0;
}

static int check_props(struct exchange *exchange, struct txn *txn, const struct deed *deed,
                       const struct pathway *way)
{
    AUTO_BUFFER props = {0};
    struct policy policy =
        object_policy(txn, way->target.key ? way->target.key : way->dir.key, exchange->station->min_replicas);
    uint64_t listed_bytes = 0;
    enum policy_setting setting;
    struct prop prop;

    buffer_set(&props, buffer_bytes(&way->target.state.props));
    for (struct reader in = {deed->removals}; props_next(&in, &prop);)
        props_remove(&props, prop.key);
    for (struct reader in = {deed->props}; props_next(&in, &prop);) {
        props_set(&props, prop.key, prop.value);
        if (policy_setting_of(prop.key, &setting) && policy_set(&policy, setting, prop.value) < 0)
            return error_set(&exchange->error, -EINVAL, "bad value for %s", SHOWN(prop.key));
    }
    for (struct reader in = {buffer_bytes(&props)}; props_next(&in, &prop);)
        listed_bytes += prop.key.size + LISTED_KEY_EXTRA_BYTES;
    if (policy.min_replicas > policy.max_replicas)
        return error_set(&exchange->error, -EINVAL, "min_replicas would be %u, above max_replicas, %u",
                         policy.min_replicas, policy.max_replicas);
    if (props.size > PROPS_MAX_BYTES || listed_bytes > LISTED_KEYS_MAX_BYTES)
        return error_set(&exchange->error, -EMSGSIZE, "properties may take %s in all, and their keys %s",
                         SIZE_TEXT(PROPS_MAX_BYTES), SIZE_TEXT(LISTED_KEYS_MAX_BYTES));
    return 0;
}

int deed_check(struct exchange *exchange, struct txn *txn, const struct deed *deed, struct pathway *way)
{
    TRY(may_create(deed) ? pathway_walk(exchange, txn, way) : pathway_find(exchange, txn, way));
    TRY(check_type(exchange, txn, deed, way));
    if (deed->lease)
        TRY(stream_leases_check_token(txn, deed->lease, &exchange->error));
    TRY(stream_leases_admit(exchange->station, txn, covering_stream(deed, way),
                            (struct tenure_writer){deed->lease}, &exchange->error));
    TRY(check_conditions(exchange, deed, &way->target));
    return deed->props.size ? check_props(exchange, txn, deed, way) : 0;
}

/* What all the records of a deed share. */
struct scribe {
    struct station *station;
    struct txn *txn;
    struct pathway *way;
    struct id node;
    uint64_t stint;
    int64_t time_ns;
};

/* No mount knows of it, so the act has no run. */
static void apply(const struct scribe *scribe, struct record record, const struct piece *piece)
{
    record.run = scribe->station->run;
    record.time_ns = scribe->time_ns;
    record.node = (struct basis){scribe->node, scribe->txn->tick, scribe->stint};
    record.trail = buffer_bytes(&scribe->way->trail);
    enact_record(&(struct act){scribe->txn, &record, piece, bytes_of(scribe->station->name)});
}

/* Extends the trail to the target. What is missing is made, and belongs to the owner of the stream above. */
static void reach_target(struct scribe *scribe, const struct deed *deed)
{
    struct pathway *way = scribe->way;
    struct step step = {.uid = way->dir.state.uid, .gid = way->dir.state.gid};

    scribe->node = way->target.state.id;
    for (struct bytes rest = way->below; rest.size;) {
        bool is_dir = bytes_cut(&rest, '/', &step.name) || is_for_stream(deed);

        if (!way->target.key)
            scribe->node =
                is_dir ? (struct id){scribe->station->run, ++scribe->station->next_serial} : deed->block;
        step.id = scribe->node;
        step.mode = is_dir ? S_IFDIR | 0755 : S_IFREG | 0644;
        trail_add(&way->trail, &step);
        if (way->target.key)
            continue;
        confine_reserve_run(scribe->txn, scribe->node.run);
        apply(scribe, (struct record){RECORD_CREATE}, NULL);
    }
}

static void write_content(const struct scribe *scribe, const struct deed *deed, struct object *draft)
{
    struct txn *txn = scribe->txn;
    AUTO_OBJECT block = {0};

    if (deed->kind == DEED_WRITE && scribe->way->target.key)
        apply(scribe, (struct record){RECORD_TRUNCATE, RECORD_REWRITE}, NULL);
    if (draft->key && object_find(txn, scribe->node, &block)) {
        effects_note_growth(txn, &block, block.state.size, draft->state.size);
        extents_append(txn, draft, &block);
        object_save(txn, draft);
        object_save(txn, &block);
    }
    if (deed->size)
        apply(scribe, (struct record){RECORD_APPEND, .length = deed->piece.size},
              deed->piece.size ? &deed->piece : NULL);
}

void deed_enact(struct exchange *exchange, struct txn *txn, const struct deed *deed, struct pathway *way,
                struct object *draft)
{
    struct station *station = exchange->station;
    struct scribe scribe = {station, txn, way,
                            .stint = station->run + ++station->next_serial % STINTS_PER_RUN,
                            .time_ns = clock_wall_ns()};
    bool created = !way->target.key;
    struct prop prop;

    stream_leases_oust(station, txn, covering_stream(deed, way), (struct tenure_writer){deed->lease});
    reach_target(&scribe, deed);
    if (deed->kind == DEED_DELETE_STREAM || deed->kind == DEED_DELETE_BLOCK) {
        apply(&scribe, (struct record){RECORD_UNLINK}, NULL);
        return;
    }
    if (!is_for_stream(deed))
        write_content(&scribe, deed, draft);
    for (struct reader in = {deed->removals}; props_next(&in, &prop);)
        apply(&scribe, (struct record){RECORD_REMOVE_PROP, .key = prop.key}, NULL);
    for (struct reader in = {deed->props}; props_next(&in, &prop);)
        apply(&scribe, (struct record){RECORD_SET_PROP, .key = prop.key, .value = prop.value}, NULL);

    object_find(txn, scribe.node, &way->target);
    AUTO_JSON *portrait = portrait_of(station, txn, &way->target, exchange->ask.name);

    /* A receipt keeps the answer, and must stay small. */
    if (!is_for_stream(deed)) {
        json_object_del(portrait, "properties");
        json_object_del(portrait, "properties_escaped");
    }
    json_object_set_new(portrait, "created", json_boolean(created));
    json_add_text(&exchange->text, portrait);
}
