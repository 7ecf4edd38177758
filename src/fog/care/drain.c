/*
 * POST /v1/drain marks an edge, at its own fog, and adds up what every owner still has there. Repair does
 * the moving, so it goes on whether or not anybody asks again.
 */
#include <errno.h>

#include "edgefs/fog/care/healer_parts.h"
#include "edgefs/fog/cluster/canvass.h"
#include "edgefs/fog/failover/stations.h"
#include "edgefs/net/json.h"

/* Repair has been at a tally this often with no effect. */
#define STUCK_STRIKES 3

/* The `offset` of ASK_DRAIN. The first takes the edge's `name`, and the others its id in `node`. */
enum drain_step {
    DRAIN_FIND,
    DRAIN_MARK,
    DRAIN_UNMARK,
};

struct remainder {
    struct healer *healer;
    struct id edge;
    const struct field *field;
    uint64_t blocks, bytes, stuck, garbage;
};

static struct bytes text_in(const json_t *edge, const char *key)
{
    const json_t *value = json_object_get(edge, key);

    return bytes_at(json_string_value(value), json_string_length(value));
}

/* The answer has the id of this fog's edge of that name, and whether it is up. */
static void find_edge(struct exchange *exchange)
{
    AUTO_JSON *edges = roster_report(exchange->station->relay.roster);
    struct bytes name = exchange->ask.name;
    struct bytes fog;
    struct id id;

    if (!bytes_cut(&name, '/', &fog))
        name = exchange->ask.name;
    else if (!bytes_are(fog, exchange->station->name))
        return;
    for (size_t i = 0; i < json_array_size(edges); i++) {
        const json_t *edge = json_array_get(edges, i);

        if (bytes_equal(text_in(edge, "name"), name) &&
            bytes_are(text_in(edge, "fog"), exchange->station->name) && id_parse(text_in(edge, "id"), &id)) {
            put_id(&exchange->text, id);
            put_uint(&exchange->text, json_is_true(json_object_get(edge, "up")));
        }
    }
}

static void count_ward(void *context, const struct ward *ward)
{
    struct remainder *left = context;
    struct contact contact;
    bool holds = false;
    bool stays = false;

    for (size_t i = 0; i < ward->lodging.set_count; i++) {
        holds |= edge_set_has(&ward->portions[i].holders, left->edge);
        stays |= edge_set_has(&ward->portions[i].goal, left->edge);
    }
    for (size_t i = 0; i < ward->lodging.dispersal_count; i++) {
        for (uint32_t shard = 0; shard < ward->goals[i].count; shard++) {
            holds |= edge_set_has(&ward->lodging.dispersals[i].holders[shard], left->edge);
            stays |= edge_set_has(&ward->goals[i].holders[shard], left->edge);
        }
    }
    if (!holds)
        return;
    left->blocks += ward->blocks;
    left->bytes += ward->bytes;
    if (ward->undecided || !roster_contact(left->healer->station->relay.roster, left->edge, &contact) ||
        !contact.draining)
        return;
    bool goes_back = !ward->orphan && ward_verdict(ward, left->field).action == VERDICT_TO_REPLICAS;
    WITH_LOCK(&left->healer->lock);

    if ((stays && !ward->remedy.needed && !goes_back) ||
        backoff_strikes(&left->healer->stuck, goes_back ? ward->return_key : ward->key) >= STUCK_STRIKES)
        left->stuck += ward->blocks;
}

/* The answer has these counts for each catalog that the fog owns. */
static int count_left(struct station *station, void *context)
{
    struct exchange *exchange = context;
    AUTO_FIELD field = ward_survey(station->healer);
    struct remainder left = {station->healer, exchange->ask.node, &field};
    WITH_SNAPSHOT(txn, station->catalog);

    ward_each(station, &txn, &field, count_ward, &left);
    left.garbage = (uint64_t)DB_INT(txn.db, "SELECT count(*) FROM garbage WHERE edge = ?", left.edge);
    TRY(txn_status(&txn, &exchange->error));
    put_uint(&exchange->text, left.blocks);
    put_uint(&exchange->text, left.bytes);
    put_uint(&exchange->text, left.stuck);
    put_uint(&exchange->text, left.garbage);
    return 0;
}

int healer_answer_drain(struct exchange *exchange)
{
    if (exchange->ask.offset == DRAIN_FIND) {
        find_edge(exchange);
        return 0;
    }
    roster_set_draining(exchange->station->relay.roster, exchange->ask.node,
                        exchange->ask.offset == DRAIN_MARK);
    return stations_each_owned(exchange->station->stations, count_left, exchange);
}

static int resolve(struct station *station, struct bytes name, struct id *edge, bool *up, struct error *error)
{
    AUTO_CANVASS canvass;
    const char *away = NULL;

    canvass_ask(&canvass, station, &(struct ask){.kind = ASK_DRAIN, .offset = DRAIN_FIND, .name = name});
    for (const struct exchange *answer = canvass.answers; answer < canvass.answers + canvass.count;
         answer++) {
        struct reader in = {buffer_bytes(&answer->text)};

        away = answer->head.status < 0 ? answer->error.text : away;
        if (answer->head.status < 0 || !reader_more(&in))
            continue;
        struct id found = get_id(&in);

        if (id_is_set(*edge) && !id_equal(*edge, found))
            return error_set(error, -EINVAL, "several fogs have an edge named %s; say FOG/%s", SHOWN(name),
                             SHOWN(name));
        *edge = found;
        *up |= get_uint(&in) != 0;
    }
    if (id_is_set(*edge))
        return 0;
    return error_set(error, -ENOENT, "there is no edge named %s%s%s", SHOWN(name),
                     away ? " on the fogs that answer; " : "", away ? away : "");
}

static json_t *mark_and_count(struct station *station, struct id edge, bool undo)
{
    AUTO_CANVASS canvass;
    struct remainder left = {0};
    json_t *away = json_array();

    canvass_ask(&canvass, station,
                &(struct ask){.kind = ASK_DRAIN, .offset = undo ? DRAIN_UNMARK : DRAIN_MARK, .node = edge});
    for (size_t i = 0; i < canvass.count; i++) {
        struct reader in = {buffer_bytes(&canvass.answers[i].text)};

        if (canvass.answers[i].head.status < 0) {
            json_array_append_new(away, json_string(canvass.circle->peers[i].card.name));
            continue;
        }
        while (reader_more(&in)) {
            left.blocks += get_uint(&in);
            left.bytes += get_uint(&in);
            left.stuck += get_uint(&in);
            left.garbage += get_uint(&in);
        }
    }
    return json_pack("{sb sI sI sI sI so}", "draining", (int)!undo, "blocks", (json_int_t)left.blocks,
                     "bytes", (json_int_t)left.bytes, "blocks_stuck", (json_int_t)left.stuck,
                     "pieces_to_delete", (json_int_t)left.garbage, "fogs_away", away);
}

void drain_serve(void *context, struct request *request)
{
    struct bytes name;
    bool undo = false;
    struct id edge = NO_ID;
    struct error error;
    bool up = false;
    int result = request_argument(request, "edge", &name) && name.size > 0
                     ? resolve(context, name, &edge, &up, &error)
                     : error_set(&error, -EINVAL, "say which edge, as edge=NAME");

    if (result == 0)
        result = request_switch(request, "undo", &undo, &error);
    if (result < 0) {
        request_fail(request, result, "%s", error.text);
        return;
    }
    json_t *state = mark_and_count(context, edge, undo);

    json_set_bytes(state, "edge", name);
    json_object_set_new(state, "up", json_boolean(up));
    request_reply_json(request, 200, state);
}
