#include "edgefs/fog/web/metrics.h"

#include <inttypes.h>
#include <string.h>

#include "edgefs/fog/cluster/census.h"
#include "edgefs/fog/cluster/members.h"
#include "edgefs/fog/web/meter.h"
#include "edgefs/net/json.h"

#define COUNTER_SUFFIX "_total"

/* A name that ends in COUNTER_SUFFIX is a counter's, and any other a gauge's. */
struct metric {
    const char *name, *help;
    const char *key;   /* of its value in the fog's census, or in an edge's report */
    const char *group; /* the object that has the key, if it is nested */
};

static const struct metric of_the_fog[] = {
    {"streams", "Streams that this fog owns.", "streams"},
    {"blocks", "Files that this fog owns.", "blocks"},
    {"stored_bytes", "Data in those files, each byte counted once.", "bytes"},
    {"blocks_below_target", "Files that fall short of their stream's policy.", "blocks_below_target"},
    {"blocks_unavailable", "Files that the edges that are up cannot give.", "blocks_unavailable"},
    {"conflicts_total", "Conflicts resolved in this fog's catalog.", "conflicts"},
    {"cluster_size_bytes", "File data that the cluster's live edges can hold.", "total_bytes"},
    {"cluster_free_bytes", "File data that the cluster's live edges can still take.", "free_bytes"},
    {"repair_pending_blocks", "Files that the current pass of repair has still to take.", "blocks_pending",
     "repair"},
    {"repair_pending_audits", "Edges that wait to be compared with the catalog.", "audits_pending", "repair"},
    {"repair_copied_bytes_total", "Data that repair has copied.", "bytes_copied", "repair"},
    {"repair_replaced_copies_total", "Bad or missing copies that were replaced.", "copies_replaced",
     "repair"},
    {"written_bytes_total", "Data written to this fog's edges, in all copies.", "bytes_written", "traffic"},
    {"read_bytes_total", "Data read from this fog's edges.", "bytes_read", "traffic"},
};

static const struct metric of_an_edge[] = {
    {"edge_up", "Whether the edge is up.", "up"},
    {"edge_draining", "Whether the edge is being emptied, or has been.", "draining"},
    {"edge_reliability_ratio", "The chance that the edge keeps its data.", "reliability"},
    {"edge_capacity_bytes", "The most that the edge stores.", "capacity"},
    {"edge_used_bytes", "What the edge stores.", "used"},
    {"edge_free_bytes", "What the edge can still take.", "free"},
};

static void add_heading(struct buffer *out, const char *name, const char *help)
{
    const char *suffix = strrchr(name, '_');

    buffer_printf(out, "# HELP edgefs_%s %s\n# TYPE edgefs_%s %s\n", name, help, name,
                  suffix && strcmp(suffix, COUNTER_SUFFIX) == 0 ? "counter" : "gauge");
}

/* `labels` has names and values in turn, and ends with NULL. It takes over the reference to `value`. */
static void add_sample(struct buffer *out, const char *name, const char *const *labels, json_t *value)
{
    AUTO_JSON *owned = value;

    buffer_printf(out, "edgefs_%s", name);
    for (size_t i = 0; labels && labels[i]; i += 2) {
        buffer_printf(out, "%s%s=\"", i ? "," : "{", labels[i]);
        for (const char *at = labels[i + 1]; *at; at++)
            buffer_printf(out, "%s%c", strchr("\\\"\n", *at) ? "\\" : "", *at == '\n' ? 'n' : *at);
        buffer_printf(out, "\"%s", labels[i + 2] ? "" : "}");
    }
    buffer_printf(out, " ");
    if (json_is_number(owned))
        json_add_text(out, owned);
    else
        buffer_printf(out, "%d", json_is_true(owned));
    buffer_printf(out, "\n");
}

static json_t *value_of(const struct metric *metric, const json_t *report)
{
    const json_t *holder = metric->group ? json_object_get(report, metric->group) : report;

    return json_incref(json_object_get(holder, metric->key));
}

static void add_figures(struct buffer *out, const json_t *figures)
{
    const json_t *edges = json_object_get(figures, "edges");

    for (const struct metric *metric = of_the_fog; metric < of_the_fog + COUNT_OF(of_the_fog); metric++) {
        add_heading(out, metric->name, metric->help);
        add_sample(out, metric->name, NULL, value_of(metric, figures));
    }
    for (const struct metric *metric = of_an_edge; metric < of_an_edge + COUNT_OF(of_an_edge); metric++) {
        add_heading(out, metric->name, metric->help);
        for (size_t i = 0; i < json_array_size(edges); i++) {
            const json_t *edge = json_array_get(edges, i);

            add_sample(out, metric->name,
                       (const char *const[]){"fog", json_text_at(edge, "fog"), "edge",
                                             json_text_at(edge, "name"), NULL},
                       value_of(metric, edge));
        }
    }
}

static void add_fogs(struct buffer *out, struct station *station)
{
    WITH_CIRCLE(circle, station->members);

    add_heading(out, "build_info", "This fog's name and version.");
    add_sample(out, "build_info",
               (const char *const[]){"fog", station->name, "version", EDGEFS_VERSION, NULL}, json_true());
    add_heading(out, "fog_up", "Whether a fog of the cluster is up, as this one believes.");
    for (size_t i = 0; i < circle->overlay.count; i++)
        add_sample(out, "fog_up",
                   (const char *const[]){"fog", circle->peers[i].card.name, "id",
                                         ID_TEXT(circle->peers[i].card.id), NULL},
                   json_boolean(circle->peers[i].up));
}

/* The labels come from the table of routes, never from a request. */
static void add_replies(struct buffer *out, struct meter *meter)
{
    size_t count;
    AUTO_FREE struct replies *replies = meter_replies(meter, &count);

    add_heading(out, "http_requests_total", "Requests that this fog has answered.");
    for (size_t i = 0; i < count; i++) {
        const struct route *route = replies[i].route;
        AUTO_FREE char *code = text_format("%" PRIu32, replies[i].status);

        add_sample(out, "http_requests_total",
                   (const char *const[]){"method", route ? route->method : "other", "route",
                                         route ? route->path : "other", "code", code, NULL},
                   json_integer((json_int_t)replies[i].count));
    }
}

static void answer(void *context, struct request *request)
{
    struct station *station = context;
    AUTO_JSON *figures = NULL;
    AUTO_BUFFER out = {0};
    struct news_head space;
    struct error error;
    int result = census_take(station, &(struct census_scope){0}, &figures, &error);

    if (result < 0) {
        request_fail(request, result, "%s", error.text);
        return;
    }
    census_fill(station, &space, false);
    json_object_update_new(figures, json_pack("{sI sI}", "total_bytes", (json_int_t)space.total_bytes,
                                              "free_bytes", (json_int_t)space.free_bytes));
    add_fogs(&out, station);
    add_figures(&out, figures);
    add_replies(&out, station->relay.meter);
    request_reply(request, 200, "text/plain; version=0.0.4; charset=utf-8", &out);
    request_add_header(request, "X-Content-Type-Options", "nosniff");
}

void metrics_serve(struct station *station)
{
    static const struct route route = {"GET", "/metrics", answer, .access = FOR_READERS};

    server_route(station->server, &route, 1, station);
    server_observe(station->server, meter_add_reply, station->relay.meter);
}
