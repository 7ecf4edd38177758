#include "edgefs/fog/find.h"

#include <string.h>

#include "edgefs/net/client.h"
#include "search_tree.h"

struct site {
    struct db *db;
    struct server *server;
    struct client *client;
};

static void serve(void *db, struct request *request)
{
    find_serve(db, request, bytes_are(request_rest(request), "streams"));
}

static void site_open(struct site *site)
{
    static const struct route route = {"GET", "/*", serve};
    struct error error;

    site->db = tree_open();
    site->client = client_open();
    int64_t stream = tree_add(site->db, ROOT_KEY, "s", S_IFDIR, 0);
    tree_set(site->db, stream, "site", "north");
    tree_add(site->db, stream, "a", S_IFREG, 1);
    tree_add(site->db, stream, "\xff", S_IFREG, 2);
    CHECK_INT(server_bind(&(struct address){"127.0.0.1:0"}, &site->server, &error), 0);
    server_route(site->server, &route, 1, site->db);
    CHECK_INT(server_start(site->server, &error), 0);
}

static void site_close(struct site *site)
{
    client_close(site->client);
    server_close(site->server);
    db_close(site->db);
}

static void check_reply(const struct site *site, const char *target, uint32_t status, const char *part)
{
    AUTO_CALL call = {server_address(site->server), "GET", target, .patience_ms = 30000};

    CHECK_INT(client_call(site->client, &call), 0);
    CHECK_INT(call.status, status);
    if (!strstr(buffer_text(&call.reply), part))
        CHECK_TEXT(buffer_text(&call.reply), part);
}

static void matches_come_in_pages(void)
{
    AUTO(site_close) struct site site = {0};

    site_open(&site);
    check_reply(&site, "/blocks?q=site%3Dnorth&limit=1", 200,
                "{\"matches\":[{\"path\":\"s/a\",\"id\":\"00000000000000010000000000000003\"}],"
                "\"complete\":true,\"fogs_asked\":0,\"hops\":0,\"next\":\"01732f61\"}");
    check_reply(
        &site, "/blocks?q=site=north&after=01732f61&limit=99999999999", 200,
        "{\"matches\":[{\"path\":\"s/\\\\xff\",\"path_escaped\":\"s/%FF\","
        "\"id\":\"00000000000000010000000000000004\"}],\"complete\":true,\"fogs_asked\":0,\"hops\":0}");
    check_reply(&site, "/streams?q=site", 200, "[{\"path\":\"s\",");
    check_reply(&site, "/streams?q=none", 200, "\"matches\":[]");
}

static void bad_arguments_and_failures_are_explained(void)
{
    AUTO(site_close) struct site site = {0};

    site_open(&site);
    check_reply(&site, "/blocks", 400, "the query is missing");
    check_reply(&site, "/blocks?q=%3D%3D", 400, "the key is missing");
    check_reply(&site, "/blocks?q=a&limit=0", 400, "bad limit");
    check_reply(&site, "/blocks?q=a&limit=many", 400, "bad limit");
    check_reply(&site, "/blocks?q=a&after=017", 400, "bad cursor");
    check_reply(&site, "/blocks?q=a&after=01zz", 400, "bad cursor");
    check_reply(&site, "/blocks?q=a&after=0261", 400, "bad cursor");
    db_script(site.db, "DROP TABLE spots");
    check_reply(&site, "/blocks?q=a", 500, "cannot search the catalog: no such table");
}

SUITE(CASE(matches_come_in_pages), CASE(bad_arguments_and_failures_are_explained))
