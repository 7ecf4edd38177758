/* A plan is the catalog's id, epoch and tick, and then a step for each record that has data. */
#include <errno.h>
#include <string.h>
#include <sys/stat.h>

#include "edgefs/fog/asks/manifest.h"
#include "edgefs/fog/catalog/enact.h"
#include "edgefs/fog/cluster/route.h"
#include "edgefs/fog/coding/standing.h"
#include "edgefs/fog/rest/stream_leases.h"

enum plan_step {
    PLAN_SKIP, /* it is applied already, or must wait for a lease */
    PLAN_SAME, /* as the one before */
    PLAN_NEW,  /* the target, min_replicas, max_replicas and the home follow */
};

/* What is known of where a record's data should go. Records come in runs, so the last answer is kept. */
struct destination {
    struct id node;
    struct edge_set home;
    struct id dir; /* that `dir_stream` was found for */
    int64_t dir_stream, stream;
    struct policy policy;
    bool moves; /* the batch renames something, so the catalog may not know where a file is */
};

/* The deepest directory of a trail that the catalog has, or will merge it with. */
static int64_t stream_of_trail(struct txn *txn, struct bytes trail)
{
    AUTO_OBJECT dir = {0};
    struct trail_end end;
    struct step step;
    int64_t stream = ROOT_KEY;
    bool is_parent = true;

    trail_split(trail, &end);
    if (object_find(txn, end.dir, &dir))
        return dir.key;
    for (struct reader in = {end.above}; trail_next(&in, &step);) {
        is_parent = object_find(txn, step.id, &dir) ||
                    (is_parent && object_find_entry(txn, stream, step.name, &dir) && S_ISDIR(dir.state.mode));
        stream = is_parent ? dir.key : stream;
    }
    return stream;
}

static int64_t stream_of_record(struct txn *txn, const struct record *record, struct destination *destination)
{
    struct trail_end end;

    trail_split(record->trail, &end);
    if (destination->moves || destination->dir_stream == 0 || !id_equal(end.dir, destination->dir))
        destination->dir_stream = stream_of_trail(txn, record->trail);
    destination->dir = end.dir;
    return destination->dir_stream;
}

static void find_destination(struct txn *txn, const struct station *station, const struct record *record,
                             struct destination *destination)
{
    AUTO_OBJECT block = {0};
    struct resolution resolution;

    if (id_equal(destination->node, record->node.id) && !destination->moves)
        return;
    destination->node = record->node.id;
    destination->home = enact_resolve(txn, &record->node, &resolution, &block) ? extents_home(txn, block.key)
                                                                               : (struct edge_set){0};

    int64_t stream =
        block.stream && !destination->moves ? block.stream : stream_of_record(txn, record, destination);
    if (stream != destination->stream || destination->policy.data_shards > 0)
        destination->policy = object_policy(txn, stream, station->min_replicas);
    standing_tighten(station->relay.roster, txn, &block, &destination->policy);
    destination->stream = stream;
}

void manifest_put_destination(struct buffer *out, const struct policy *policy, const struct edge_set *home)
{
    uint64_t bits;

    memcpy(&bits, &policy->reliability, sizeof(bits));
    put_fixed64(out, bits);
    put_uint(out, policy->min_replicas);
    put_uint(out, policy->max_replicas);
    edge_set_put(out, home);
}

void manifest_get_destination(struct reader *in, struct parcel *parcel)
{
    struct policy *policy = &parcel->policy;
    uint64_t bits = get_fixed64(in);

    memcpy(&policy->reliability, &bits, sizeof(bits));
    policy->min_replicas = (uint32_t)get_uint_upto(in, POLICY_REPLICAS_MAX);
    policy->max_replicas = (uint32_t)get_uint_upto(in, POLICY_REPLICAS_MAX);
    edge_set_get(in, &parcel->home);
    in->failed |= !(policy->reliability > 0 && policy->reliability < 1) || policy->min_replicas < 1 ||
                  policy->min_replicas > policy->max_replicas;
}

static int make_plan(struct exchange *exchange, const struct commit *commit)
{
    WITH_SNAPSHOT(txn, exchange->station->catalog);
    struct destination destination = {0};
    struct buffer *plan = &exchange->text;
    bool leased = stream_leases_exist(&txn);
    struct error why;
    AUTO_BUFFER last = {0};
    AUTO_BUFFER next = {0};

    put_id(plan, txn.id);
    put_uint(plan, txn.epoch);
    put_uint(plan, txn.tick);
    for (const struct submission *each = commit->all; each < commit->all + commit->count; each++) {
        const struct record *record = &each->record;

        destination.moves |= record->kind == RECORD_RENAME;
        if (!record_has_data(record))
            continue;
        if (record->first_seq <= commit_mark_of(&txn, record) ||
            (leased && stream_leases_admit_record(exchange, &txn, record, false, &why) < 0)) {
            put_uint(plan, PLAN_SKIP);
            continue;
        }
        find_destination(&txn, exchange->station, record, &destination);
        next.size = 0;
        manifest_put_destination(&next, &destination.policy, &destination.home);
        bool same = bytes_equal(buffer_bytes(&next), buffer_bytes(&last));

        put_uint(plan, same ? PLAN_SAME : PLAN_NEW);
        buffer_add(plan, same ? NO_BYTES : buffer_bytes(&next));
        buffer_set(&last, buffer_bytes(&next));
    }
    return txn_status(&txn, &exchange->error);
}

int manifest_answer_plan(struct exchange *exchange)
{
    struct commit commit = {.exchange = exchange};
    uint64_t data_bytes;
    int result = manifest_read(&commit, &data_bytes);

    if (result == 0)
        result = make_plan(exchange, &commit);
    if (result < 0)
        exchange->text.size = 0;
    free(commit.all);
    return result;
}

int manifest_plan(struct commit *commit, struct parcel *parcels, size_t *parcel_count)
{
    AUTO_EXCHANGE exchange = {commit->exchange->station, commit->exchange->ask};
    struct parcel planned = {0};

    exchange.ask.kind = ASK_PLAN;
    int result = route_ask(&exchange);
    if (result < 0)
        return error_set(&commit->exchange->error, result, "%s", exchange.error.text);

    struct reader in = {buffer_bytes(&exchange.text)};
    planned.label.catalog = get_id(&in);
    planned.label.epoch = get_uint(&in);
    planned.label.version = get_uint(&in);
    for (struct submission *each = commit->all; each < commit->all + commit->count; each++) {
        uint64_t step = record_has_data(&each->record) ? get_uint_upto(&in, PLAN_NEW) : PLAN_SKIP;

        if (step == PLAN_NEW)
            manifest_get_destination(&in, &planned);
        in.failed |= step == PLAN_SAME && *parcel_count == 0;
        if (step != PLAN_SKIP) {
            each->parcel = &parcels[(*parcel_count)++];
            *each->parcel = planned;
        }
    }
    return reader_finish(&in) < 0
               ? error_set(&commit->exchange->error, -EBADMSG, "the owner's plan is malformed")
               : 0;
}
