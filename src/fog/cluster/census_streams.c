/*
 * How safe a catalog's streams are. Blocks of one stream that lie on the same edges share a tally, so this
 * does not read every block.
 */
#include <math.h>
#include <sys/stat.h>

#include "edgefs/fog/catalog/shards.h"
#include "edgefs/fog/cluster/census_parts.h"
#include "edgefs/placement/odds.h"

/* Of one stream's own blocks, or of all. */
struct account {
    int64_t key; /* settles ties */
    uint64_t blocks, bytes, below_target, unavailable;
    double achieved; /* by the weakest block; 1 if none has data */
};

struct count {
    struct station *station;
    struct txn *txn;
    size_t listed_max;
    uint64_t stream_count;
    struct account all;
    struct account *listed;
    size_t listed_count;
};

static int by_rank(const void *a, const void *b)
{
    const struct account *left = a;
    const struct account *right = b;

    if ((left->below_target > 0) != (right->below_target > 0))
        return left->below_target > 0 ? -1 : 1;
    if (left->below_target > 0 && left->achieved != right->achieved)
        return left->achieved < right->achieved ? -1 : 1;
    if (left->bytes != right->bytes)
        return left->bytes > right->bytes ? -1 : 1;
    return (left->key > right->key) - (left->key < right->key);
}

static void keep_first(struct account *accounts, size_t *count, size_t most)
{
    if (*count > 0)
        qsort(accounts, *count, sizeof(*accounts), by_rank);
    *count = (size_t)min_u64(*count, most);
}

static void add_tally(struct account *account, uint64_t blocks, const struct lodging *lodging,
                      const struct policy *policy, struct roster *roster)
{
    static const struct policy readable = {.min_replicas = 1};
    size_t set_count;
    size_t live_count;
    AUTO_FREE struct edge_set *sets = lodging_all_sets(lodging, &set_count);
    AUTO_FREE struct candidate *live = roster_live_of(roster, sets, set_count, &live_count);

    account->blocks += blocks;
    if (set_count == 0)
        return;
    account->achieved = fmin(account->achieved, 1 - lodging_loss(lodging, live, live_count));
    if (lodging_satisfies(policy, lodging, live, live_count))
        return;
    account->below_target += blocks;
    account->unavailable += lodging_satisfies(&readable, lodging, live, live_count) ? 0 : blocks;
}

static struct account weigh(const struct count *count, int64_t stream)
{
    struct account account = {stream, .achieved = 1};
    struct policy policy = {0};

    DB_EACH (rows, count->txn->db, "SELECT blocks, bytes, layout FROM tallies WHERE stream = ?", stream) {
        uint64_t blocks = db_take_uint(&rows);

        account.bytes += db_take_uint(&rows);
        AUTO_LODGING lodging = shards_lodging(count->txn, db_take_bytes(&rows));

        if (account.blocks == 0)
            policy = object_policy(count->txn, stream, count->station->min_replicas);
        add_tally(&account, blocks, &lodging, &policy, count->station->relay.roster);
    }
    return account;
}

static void add_stream(struct count *count, int64_t stream)
{
    struct account account = weigh(count, stream);

    /* The root is not news, but for the blocks in it. */
    if (stream == ROOT_KEY && account.blocks == 0)
        return;
    count->stream_count += stream != ROOT_KEY;
    count->all.blocks += account.blocks;
    count->all.bytes += account.bytes;
    count->all.below_target += account.below_target;
    count->all.unavailable += account.unavailable;
    count->listed[count->listed_count++] = account;
    if (count->listed_count > 2 * count->listed_max)
        keep_first(count->listed, &count->listed_count, count->listed_max);
}

static json_t *describe_counts(const struct account *account)
{
    return json_pack("{sI sI sI sI}", "blocks", (json_int_t)account->blocks, "bytes",
                     (json_int_t)account->bytes, "blocks_below_target", (json_int_t)account->below_target,
                     "blocks_unavailable", (json_int_t)account->unavailable);
}

static json_t *describe_stream(const struct count *count, const struct account *account)
{
    struct policy policy = object_policy(count->txn, account->key, count->station->min_replicas);
    json_t *stream = json_object();
    AUTO_BUFFER path = {0};

    object_add_path(count->txn, account->key, &path);
    json_set_bytes(stream, "path", buffer_bytes(&path));
    json_object_update_new(stream, json_pack("{ss sf so}", "owner", count->station->name, "target",
                                             policy.reliability, "achieved",
                                             account->bytes ? json_real(account->achieved) : json_null()));
    json_object_update_new(stream, describe_counts(account));
    json_object_set_new(
        stream, "too_few_copies",
        json_boolean(account->below_target > 0 && odds_meet(1 - account->achieved, policy.reliability)));
    return stream;
}

/* A portal, which stands for a stream of another catalog, has an rdev. */
static void add_subtree(struct count *count, struct bytes path)
{
    AUTO_OBJECT top = {0};

    if (!object_find_path(count->txn, path, &top) || !object_is_stream(&top))
        return;
    DB_EACH (rows, count->txn->db,
             "WITH RECURSIVE below (key) AS (SELECT ?1 UNION SELECT nodes.key FROM below, nodes"
             " WHERE stream = below.key AND seq = 0 AND mode & ?2 = ?3 AND rdev = 0) SELECT key FROM below",
             top.key, S_IFMT, S_IFDIR)
        add_stream(count, db_take_int(&rows));
}

int census_count(struct station *station, const struct census_scope *scope, json_t **figures,
                 struct error *error)
{
    WITH_SNAPSHOT(txn, station->catalog);
    AUTO_FREE struct account *listed = memory_zeroed(2 * scope->listed_max + 1, sizeof(*listed));
    struct count count = {station, &txn, scope->listed_max, .listed = listed};
    json_t *list = json_array();

    add_subtree(&count, scope->subtree);
    keep_first(listed, &count.listed_count, scope->listed_max);
    for (size_t i = 0; i < count.listed_count; i++)
        json_array_append_new(list, describe_stream(&count, &listed[i]));
    AUTO_JSON *counts = describe_counts(&count.all);

    json_object_update_new(
        counts, json_pack("{sI sI so}", "streams", (json_int_t)count.stream_count, "conflicts",
                          (json_int_t)DB_INT(txn.db, "SELECT conflicts FROM catalog"), "stream_list", list));
    TRY(txn_status(&txn, error));
    *figures = TAKE(counts);
    return 0;
}

json_t *census_rank(const json_t *streams, size_t listed_max)
{
    size_t count = json_array_size(streams);
    AUTO_FREE struct account *accounts = memory_zeroed(count, sizeof(*accounts));
    json_t *first = json_array();

    for (size_t i = 0; i < count; i++) {
        const json_t *stream = json_array_get(streams, i);

        accounts[i] = (struct account){(int64_t)i, .bytes = json_count_at(stream, "bytes"),
                                       .below_target = json_count_at(stream, "blocks_below_target"),
                                       .achieved = json_number_value(json_object_get(stream, "achieved"))};
    }
    keep_first(accounts, &count, listed_max);
    for (size_t i = 0; i < count; i++)
        json_array_append(first, json_array_get(streams, (size_t)accounts[i].key));
    return first;
}
