#include <errno.h>
#include <math.h>
#include <sys/stat.h>

#include "edgefs/base/clock.h"
#include "edgefs/base/file.h"
#include "edgefs/fog/coding/standing.h"
#include "edgefs/net/json.h"
#include "site.h"

static const char *field(const json_t *report, size_t index, const char *key)
{
    const char *text = json_string_value(json_object_get(json_array_get(report, index), key));

    return text ? text : "(none)";
}

static uint64_t free_mib(struct site *site)
{
    const struct policy policy = policy_default(2);
    uint64_t total_bytes;
    uint64_t free_bytes;

    roster_space(site->relay.roster, &policy, &total_bytes, &free_bytes);
    CHECK(free_bytes <= total_bytes);
    return (free_bytes + MIB - 1) / MIB;
}

static void only_live_edges_count(void)
{
    const struct policy policy = {0.999, 2, 5};
    struct edge_set set = {0};
    const struct lodging lodging = {&set, 1};
    AUTO_BUFFER names = {0};
    struct site site;

    site_open(&site, SITE_RARE_HEARTBEAT_MS, 3);
    struct roster *roster = site.relay.roster;
    for (size_t i = 0; i < 3; i++)
        edge_set_add(&set, site.ids[i]);
    CHECK(standing_satisfies(roster, &lodging, &policy));
    CHECK_INT(free_mib(&site), 95);

    site_stop_edge(&site, 1);
    CHECK(!roster_is_up(roster, site.ids[1]) && !standing_satisfies(roster, &lodging, &policy));
    CHECK(fabs(standing_achieved(roster, &lodging) - 0.99) < 1e-12);
    roster_add_names(roster, (struct edge_set[]){set, set}, 2, &names);
    CHECK_TEXT(buffer_text(&names), "f/e0\nf/e2");
    CHECK_INT(free_mib(&site), 63);
    AUTO_JSON *report = roster_report(roster);
    CHECK_TEXT(field(report, 1, "name"), "e1");
    CHECK(json_is_false(json_object_get(json_array_get(report, 1), "up")));

    site_stop_edge(&site, 2);
    CHECK_INT(free_mib(&site), 0);
    site_close(&site);
}

static void a_silent_edge_goes_down_and_heartbeats_write_nothing(void)
{
    struct stat before;
    struct stat after;
    struct site site;

    site_open(&site, 50, 2);
    site_kill_edge(&site, 1);
    CHECK_INT(stat("f/edges.json", &before), 0);
    site_await(&site, 1, false);
    site_await(&site, 0, true);
    CHECK_INT(stat("f/edges.json", &after), 0);
    CHECK_INT(clock_ns_of(after.st_mtim), clock_ns_of(before.st_mtim));
    site_start_edge(&site, 1);
    site_await(&site, 1, true);
    site_close(&site);
}

static void a_restarted_fog_knows_its_edges_and_wakes_them(void)
{
    struct site site;

    site_open(&site, SITE_RARE_HEARTBEAT_MS, 2);
    site_stop_fog(&site);
    site_stop_edge(&site, 1);
    site_start_fog(&site);
    site_await(&site, 0, true);
    CHECK(!roster_is_up(site.relay.roster, site.ids[1]));
    AUTO_JSON *report = roster_report(site.relay.roster);
    CHECK_TEXT(field(report, 1, "id"), ID_TEXT(site.ids[1]));
    site_close(&site);
}

static void an_edge_may_start_first_and_use_a_fallback(void)
{
    struct site site;
    struct error error;

    site_open(&site, SITE_RARE_HEARTBEAT_MS, 1);
    site_stop_edge(&site, 0);
    site_stop_fog(&site);
    struct edge_config config = site_config(&site, "e0");
    config.name = config.domain = NULL;
    config.fogs = (struct address_list){2, {{"@edgefs-test-dead-fog"}, site.address}};
    CHECK_INT(edge_start(&config, &site.edges[0], &error), 0);
    CHECK(!edge_await_fog(site.edges[0], 50));
    site_start_fog(&site);
    site_await(&site, 0, true);
    AUTO_JSON *report = roster_report(site.relay.roster);
    CHECK_TEXT(field(report, 0, "name"), "e0");
    CHECK_TEXT(field(report, 0, "domain"), "127.0.0.1");
    CHECK_TEXT(field(report, 0, "address"), edge_address(site.edges[0])->text);
    site_close(&site);
}

static void a_name_is_free_only_once_its_edge_is_gone(void)
{
    struct site site;
    struct error error;

    site_open(&site, SITE_RARE_HEARTBEAT_MS, 1);
    struct edge_config config = site_config(&site, "e0");
    config.data = "wiped";
    CHECK_INT(edge_start(&config, &site.edges[1], &error), 0);
    site.ids[1] = edge_id(site.edges[1]);
    CHECK(!edge_await_fog(site.edges[1], 600));
    CHECK(roster_is_up(site.relay.roster, site.ids[0]));

    site_stop_edge(&site, 1);
    site_kill_edge(&site, 0);
    CHECK_INT(edge_start(&config, &site.edges[1], &error), 0);
    site_await(&site, 1, true);
    AUTO_JSON *report = roster_report(site.relay.roster);
    CHECK_INT(json_array_size(report), 1);
    site_close(&site);
}

static void the_local_edge_is_named_or_alone_at_its_address(void)
{
    const struct whereabouts here = {.host = "127.0.0.1"};
    struct site site;

    site_open(&site, SITE_RARE_HEARTBEAT_MS, 1);
    struct roster *roster = site.relay.roster;
    CHECK(id_equal(roster_local_edge(roster, &here), site.ids[0]));
    CHECK(!id_is_set(roster_local_edge(roster, &(struct whereabouts){.host = "127.0.0.2"})));
    site_start_edge(&site, 1);
    CHECK(!id_is_set(roster_local_edge(roster, &here)));
    CHECK(id_equal(roster_local_edge(roster, &(struct whereabouts){bytes_of("e1"), here.host}), site.ids[1]));
    site_close(&site);
}

static void a_damaged_file_is_refused(void)
{
    struct home home;
    struct roster *roster;
    struct error error;

    CHECK_INT(home_open(&home, "f", "fog", 1, &error), 0);
    CHECK_INT(file_store(home.fd, "edges.json", bytes_of("[{\"protocol\": 2}]")), 0);
    CHECK_INT(roster_open(&home, "f", 1000, &roster, &error), -EPROTO);
    CHECK_INT(file_store(home.fd, "edges.json", NO_BYTES), 0);
    CHECK_INT(roster_open(&home, "f", 1000, &roster, &error), -EUCLEAN);
    home_close(&home);
}

SUITE(CASE(only_live_edges_count), CASE(a_silent_edge_goes_down_and_heartbeats_write_nothing),
      CASE(a_restarted_fog_knows_its_edges_and_wakes_them), CASE(an_edge_may_start_first_and_use_a_fallback),
      CASE(a_name_is_free_only_once_its_edge_is_gone), CASE(the_local_edge_is_named_or_alone_at_its_address),
      CASE(a_damaged_file_is_refused))
