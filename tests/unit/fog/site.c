#include "site.h"

#include <arpa/inet.h>
#include <unistd.h>

#include "edgefs/base/clock.h"
#include "edgefs/net/heartbeat.h"
#include "edgefs/net/json.h"

#define PATIENCE_MS 30000

void site_start_fog(struct site *site)
{
    struct error error;

    CHECK_INT(server_bind(&site->address, &site->server, &error), 0);
    site->address = *server_address(site->server);
    CHECK_INT(home_open(&site->home, "f", "fog", 1, &error), 0);
    CHECK_INT(roster_open(&site->home, "f", site->heartbeat_ms, &site->relay.roster, &error), 0);
    roster_serve(site->relay.roster, site->server);
    CHECK_INT(server_start(site->server, &error), 0);
}

void site_stop_fog(struct site *site)
{
    server_close(TAKE(site->server));
    roster_close(TAKE(site->relay.roster));
    home_close(&site->home);
}

void site_open(struct site *site, uint64_t heartbeat_ms, size_t edge_count)
{
    *site = (struct site){
        heartbeat_ms, 64 * MIB, {"127.0.0.1:0"}, .relay = {.client = client_open(), .grace_ms = PATIENCE_MS}};
    site_start_fog(site);
    for (size_t i = 0; i < edge_count; i++)
        site_start_edge(site, i);
}

void site_close(struct site *site)
{
    for (size_t i = 0; i < SITE_EDGES_MAX; i++) {
        site_stop_edge(site, i);
        if (site->frozen[i])
            close(site->frozen[i]);
    }
    site_stop_fog(site);
    client_close(site->relay.client);
}

struct edge_config site_config(const struct site *site, const char *name)
{
    return (struct edge_config){
        name, name, name, {"127.0.0.1:0"}, {1, {site->address}}, 0.9, site->capacity_bytes};
}

void site_start_edge(struct site *site, size_t number)
{
    AUTO_FREE char *name = text_format("e%zu", number);
    const struct edge_config config = site_config(site, name);
    struct error error;

    CHECK_INT(edge_start(&config, &site->edges[number], &error), 0);
    CHECK(edge_await_fog(site->edges[number], PATIENCE_MS));
    site->ids[number] = edge_id(site->edges[number]);
}

void site_stop_edge(struct site *site, size_t number)
{
    edge_stop(TAKE(site->edges[number]));
}

/* Stops the edge, and takes back its farewell with a heartbeat in its name. */
static void replace_edge(struct site *site, size_t number, const struct address *address)
{
    struct heartbeat beat = {site->ids[number], .address = *address, 0.9, {64 * MIB, 0, 64 * MIB}};

    site_stop_edge(site, number);
    (void)snprintf(beat.name, sizeof(beat.name), "e%zu", number);
    (void)snprintf(beat.domain, sizeof(beat.domain), "e%zu", number);
    AUTO_JSON *json = heartbeat_to_json(&beat);
    AUTO_FREE char *text = json_dumps(json, 0);
    const struct bytes body = bytes_of(text);
    AUTO_CALL call = {&site->address, "POST", HEARTBEAT_ROUTE, NULL, &body, 1, PATIENCE_MS};
    CHECK_INT(client_call(site->relay.client, &call), 0);
    CHECK_INT(call.status, 200);
}

void site_kill_edge(struct site *site, size_t number)
{
    replace_edge(site, number, &(struct address){"@edgefs-test-dead-edge"});
}

void site_freeze_edge(struct site *site, size_t number)
{
    struct sockaddr_in where = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof(where);
    int fd = site->frozen[number] = socket(AF_INET, SOCK_STREAM, 0);

    CHECK(fd >= 0 && bind(fd, (struct sockaddr *)&where, size) == 0 && listen(fd, 16) == 0);
    CHECK_INT(getsockname(fd, (struct sockaddr *)&where, &size), 0);
    const struct address address = address_of_endpoint("127.0.0.1", ntohs(where.sin_port));
    replace_edge(site, number, &address);
    site->relay.grace_ms = 0;
}

void site_await(struct site *site, size_t number, bool up)
{
    uint64_t deadline_ms = clock_ms() + PATIENCE_MS;

    while (roster_is_up(site->relay.roster, site->ids[number]) != up) {
        CHECK(clock_ms() < deadline_ms);
        clock_sleep_ms(5);
    }
}
