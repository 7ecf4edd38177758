/* Search through real fogs in this process, whose catalogs are filled before they start. */
#include <string.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/text.h"
#include "edgefs/fog/fog.h"
#include "edgefs/net/client.h"
#include "edgefs/net/json.h"
#include "owned_catalog.h"
#include "search_tree.h"

#define FOGS 3

/* Each fog's streams, which hold the blocks "0" to "4". They alternate in the order of paths. */
static const char *const streams[FOGS][2] = {{"a", "c"}, {"a.b", "b"}, {"a-", "d"}};
static const char *const in_order[] = {"a", "a-", "a.b", "b", "c", "d"};

struct cluster {
    struct fog *fogs[FOGS];
    struct client *client;
};

static void fill(struct txn *txn, void *number)
{
    size_t fog = *(size_t *)number;

    for (size_t i = 0; i < COUNT_OF(streams[fog]); i++) {
        int64_t stream = tree_add(txn->db, ROOT_KEY, streams[fog][i], S_IFDIR, 0);

        tree_set(txn->db, stream, "site", streams[fog][i]);
        for (char name[] = "0"; name[0] < '5'; name[0]++)
            tree_add(txn->db, stream, name, S_IFREG, 1);
    }
    if (fog > 0)
        return;
    DB_RUN(txn->db, "UPDATE nodes SET rdev = 7 WHERE key = ?",
           tree_add(txn->db, ROOT_KEY, "portal", S_IFDIR, 0));
    tree_add(txn->db, ROOT_KEY, "\xff", S_IFREG, 2);
}

static void start(struct cluster *cluster, size_t fog)
{
    AUTO_FREE char *name = text_format("f%zu", fog);
    AUTO_FREE char *path = text_format("%s/catalog.db", name);
    struct fog_config config = {name, name, {"127.0.0.1:0"}, .heartbeat_ms = 10000, .min_replicas = 1};
    struct catalog *catalog;
    struct error error;

    if (fog > 0)
        config.join.items[config.join.count++] = *fog_address(cluster->fogs[0]);
    CHECK_INT(fog_start(&config, &cluster->fogs[fog], &error), 0);
    fog_stop(TAKE(cluster->fogs[fog]));
    catalog = owned_catalog_open(path, fog > 0);
    CHECK_INT(catalog_write(catalog, fill, &fog, &error), 0);
    catalog_close(catalog);
    CHECK_INT(fog_start(&config, &cluster->fogs[fog], &error), 0);
}

static void cluster_close(struct cluster *cluster)
{
    for (size_t fog = 0; fog < FOGS; fog++)
        fog_stop(cluster->fogs[fog]);
    client_close(cluster->client);
}

static struct buffer get(const struct cluster *cluster, const char *target, uint32_t status)
{
    AUTO_CALL call = {fog_address(cluster->fogs[0]), "GET", target, .patience_ms = 30000};
    struct buffer reply = {0};

    CHECK_INT(client_call(cluster->client, &call), 0);
    CHECK_INT(call.status, status);
    buffer_add(&reply, buffer_bytes(&call.reply));
    return reply;
}

/* Waits for a reply that has `part` in it. */
static void await_reply(const struct cluster *cluster, const char *target, uint32_t status, const char *part)
{
    for (uint64_t deadline_ms = clock_ms() + 20000;; clock_sleep_ms(20)) {
        AUTO_BUFFER reply = get(cluster, target, status);

        if (strstr(buffer_text(&reply), part))
            return;
        if (clock_ms() > deadline_ms)
            CHECK_TEXT(buffer_text(&reply), part);
    }
}

static void cluster_open(struct cluster *cluster, size_t count)
{
    cluster->client = client_open();
    for (size_t fog = 0; fog < count; fog++)
        start(cluster, fog);
    if (count == FOGS)
        await_reply(cluster, "/v1/find/streams?q=site=b|d", 200, "\"complete\":true,\"fogs_asked\":2");
}

static void one_fog_answers_in_pages(void)
{
    AUTO(cluster_close) struct cluster cluster = {0};

    cluster_open(&cluster, 1);
    await_reply(&cluster, "/v1/find/blocks?q=site%3Da&limit=1", 200,
                "{\"matches\":[{\"path\":\"a/0\",\"id\":\"00000000000000010000000000000003\"}],"
                "\"complete\":true,\"fogs_asked\":0,\"hops\":0,\"next\":\"01612f30\"}");
    await_reply(&cluster, "/v1/find/blocks?q=size=2&after=01612f30&limit=99999999999", 200,
                "[{\"path\":\"\\\\xff\",\"path_escaped\":\"%FF\",");
    await_reply(&cluster, "/v1/find/streams?q=site", 200, "[{\"path\":\"a\",");
    await_reply(&cluster, "/v1/find/streams?q=name=portal", 200, "\"matches\":[]");
}

static void bad_arguments_are_explained(void)
{
    AUTO(cluster_close) struct cluster cluster = {0};

    cluster_open(&cluster, 1);
    await_reply(&cluster, "/v1/find/blocks", 400, "the query is missing");
    await_reply(&cluster, "/v1/find/blocks?q=%3D%3D", 400, "the key is missing");
    await_reply(&cluster, "/v1/find/blocks?q=a&limit=0", 400, "bad limit");
    await_reply(&cluster, "/v1/find/blocks?q=a&limit=many", 400, "bad limit");
    await_reply(&cluster, "/v1/find/blocks?q=a&after=017", 400, "bad cursor");
    await_reply(&cluster, "/v1/find/blocks?q=a&after=01zz", 400, "bad cursor");
    await_reply(&cluster, "/v1/find/blocks?q=a&after=0261", 400, "bad cursor");
    await_reply(&cluster, "/v1/find/blocks?q=a&after=0361", 400, "bad cursor");
}

/* Returns how many fogs were asked for all the pages. */
static int64_t read_pages(const struct cluster *cluster, uint32_t limit, struct buffer *paths)
{
    AUTO_BUFFER after = {0};
    int64_t asked = 0;

    do {
        AUTO_FREE char *target =
            text_format("/v1/find/blocks?q=site&limit=%u&after=%s", limit, buffer_text(&after));
        AUTO_BUFFER reply = get(cluster, target, 200);
        AUTO_JSON *page = json_loads(buffer_text(&reply), 0, NULL);
        const json_t *matches = json_object_get(page, "matches");
        const json_t *next = json_object_get(page, "next");

        CHECK(json_is_true(json_object_get(page, "complete")) && json_array_size(matches) <= limit);
        for (size_t i = 0; i < json_array_size(matches); i++)
            buffer_printf(paths, "%s ",
                          json_string_value(json_object_get(json_array_get(matches, i), "path")));
        asked += json_integer_value(json_object_get(page, "fogs_asked"));
        buffer_set(&after, bytes_at(json_string_value(next), json_string_length(next)));
    } while (after.size);
    return asked;
}

static void pages_of_several_fogs_merge_in_order(void)
{
    AUTO(cluster_close) struct cluster cluster = {0};
    AUTO_BUFFER wanted = {0};

    cluster_open(&cluster, FOGS);
    for (size_t i = 0; i < 5 * COUNT_OF(in_order); i++)
        buffer_printf(&wanted, "%s/%zu ", in_order[i / 5], i % 5);
    for (uint32_t limit = 1; limit <= 31; limit++) {
        AUTO_BUFFER paths = {0};
        int64_t asked = read_pages(&cluster, limit, &paths);

        CHECK_TEXT(buffer_text(&paths), buffer_text(&wanted));
        CHECK(limit > 1 || asked < 45); /* and not both others for each of 30 pages */
    }
    await_reply(&cluster, "/v1/find/blocks?q=site=b", 200, "\"fogs_asked\":1,\"hops\":1");
    await_reply(&cluster, "/v1/find/blocks?q=size>100", 200, "\"fogs_asked\":0,\"hops\":0");
}

static void a_fog_that_is_gone_is_named(void)
{
    AUTO(cluster_close) struct cluster cluster = {0};

    cluster_open(&cluster, FOGS);
    fog_stop(TAKE(cluster.fogs[1]));
    await_reply(&cluster, "/v1/find/streams?q=site", 200, "\"complete\":false,\"missing\":[\"f1\"]");
    await_reply(&cluster, "/v1/find/streams?q=site", 200, "{\"path\":\"d\"");
}

SUITE(CASE(one_fog_answers_in_pages), CASE(bad_arguments_are_explained),
      CASE(pages_of_several_fogs_merge_in_order), CASE(a_fog_that_is_gone_is_named))
